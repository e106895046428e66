"""The JSON file that says how a table was made, and from which it can be made again."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..base.errors import InputError
from ..base.notices import Level, Notice, note, texts, warning
from ..base.quantities import Kind, Quantity
from ..io.layers.record import layer_kind
from ..questions import all_questions
from ..questions.options import Option, checked, declared
from ..questions.report import Report
from ..tracks.trajectories import calibration_of, notices_of
from .checksums import checksum, has_checksum
from .main_job import Prepared
from .methods import methods_paragraph
from .settings import Settings

FORMAT = "napari-diffusivity settings"
FORMAT_VERSION = 3
# Far more than any settings file, so that a large file of another kind is not read whole.
MAX_BYTES = 16 * 2**20

Description = dict[str, Any]


class Replay(NamedTuple):
    """What a settings file says: ``question`` was asked of ``source`` with these ``options``.

    ``notices`` are about finding its other files again, and ``source_notices`` about finding the
    source. ``path`` is the settings file itself.
    """

    settings: Settings
    source: Path | None = None
    question: str = ""
    options: dict[str, Any] | None = None
    notices: tuple[Notice, ...] = ()
    source_notices: tuple[Notice, ...] = ()
    path: Path | None = None

    def options_of(self, question: str) -> dict[str, Any]:
        return dict(self.options or {}) if question == self.question else {}


def describe(
    report: Report,
    prepared: Prepared,
    folder: Path,
    checksum_of: Callable[[Path], str | None] = checksum,
) -> Description:
    """The content of a settings file that will lie in ``folder``."""
    tracks, calibration = prepared.tracks, calibration_of(prepared.tracks)
    notices = [*notices_of(tracks), *report.notices]
    inputs = [prepared.path] if prepared.path else []

    def record_input(name: Any) -> str:
        if layer_kind(name):
            return layer_reference(name)
        path = Path(name).expanduser().resolve()
        if not path.is_file():
            return name
        inputs.append(path)
        return str(path)

    settings = _with_files(declared(Settings), prepared.settings.to_dict(), record_input)
    settings["fitted_errors"] = calibration.error_model and asdict(calibration.error_model)
    options = _with_files(all_questions()[report.name].own_options, report.options, record_input)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "analysis": report.name,
        "options": options,
        "source": str(prepared.path) if prepared.path else None,
        "inputs": {
            str(path): {"relative": _relative_path(path, folder), "mark": checksum_of(path)}
            for path in inputs
        },
        "settings": settings,
        "units": {
            "D": tracks.unit,
            "length": calibration.length_unit,
            "time": calibration.time_unit,
        },
        "in_use": {
            "exposure": "one a point" if np.ndim(tracks.exposure) else tracks.exposure,
            "frame_interval": calibration.frame_interval,
        },
        "notes": list(texts(notices_of(tracks))),
        "warnings": list(texts(notices, Level.WARNING)),
        "findings": list(texts(notices, Level.FINDING)),
        "summary": report.summary,
        "methods": methods_paragraph(report, prepared),
        "details": _without_nan(options | report.numbers),
        "quantities": [_without_nan(asdict(each)) for each in report.quantities],
    }


def quantities_in(description: Description) -> list[Quantity]:
    quantities = []
    for saved in description["quantities"]:
        values: dict[str, Any] = {k: math.nan if v is None else v for k, v in saved.items()}
        values["kind"] = Kind(saved["kind"])
        quantities.append(Quantity(**values))
    return quantities


def layer_reference(layer: Any) -> str:
    """How settings name a layer that stood in for a file."""
    return f"layer {layer.name}"


def to_json(description: Description) -> bytes:
    """The file's content, which ends with a checksum that shows whether it was edited."""
    content = description | {"checksum": _checksum_of_content(description)}
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    # A file name that is not UTF-8 becomes JSON escapes, which read back as the same name.
    return text.encode(errors="backslashreplace")


def was_edited(description: Description) -> bool | None:
    """None for the files of earlier releases, which have no checksum."""
    if "checksum" not in description:
        return None
    return description["checksum"] != _checksum_of_content(description)


def _checksum_of_content(description: Description) -> str:
    content = {key: value for key, value in description.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def read_description(path: Path) -> Description:
    try:
        with path.open("rb") as file:
            description = json.loads(file.read(MAX_BYTES))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not a settings file: it is not valid JSON.") from error
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        raise InputError(f"{path.name} is not a settings file of napari-diffusivity.")
    if description.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path.name} was saved by a newer napari-diffusivity. Upgrade to read it."
        )
    if not isinstance(description.get("outputs", {}), dict):
        del description["outputs"]
    return description


def descriptions_among(paths: Iterable[Path]) -> dict[Path, Description]:
    """The content of those that are our settings files."""
    found = {}
    for path in paths:
        try:
            found[path] = read_description(path)
        except InputError:
            continue
    return found


def read_settings(path: Path) -> Replay:
    description = read_description(path)
    question = all_questions().get(str(description.get("analysis")))
    own = question.own_options if question else {}
    settings = Settings.from_dict(description.get("settings", {}))
    # Version 3 only added settings, whose defaults do what version 2 did.
    if description["format_version"] == 1:
        description |= {"options": _options_of_version_1(description, own), "inputs": {}}
        if "one sigma was fitted" in str(description.get("notes")):
            settings = replace(settings, errors="constant")
    inputs = description.get("inputs")
    notices: list[Notice] = []
    source_notices: list[Notice] = []

    def locate(name: Any, remarks: list[Notice] = notices) -> str:
        recorded = inputs.get(str(name)) if isinstance(inputs, dict) else None
        found, remark = _find_again(str(name), recorded, path.parent)
        remarks.extend(remark)
        return found

    settings = replace(settings, **_with_files(declared(Settings), vars(settings), locate))
    options = _with_files(own, checked(own, description.get("options", {})), locate)
    source = description.get("source")
    return Replay(
        settings,
        Path(locate(source, source_notices)) if source else None,
        question.name if question else "",
        options,
        tuple(notices),
        tuple(source_notices),
        path,
    )


def _options_of_version_1(description: Description, own: dict[str, Option]) -> dict[str, Any]:
    """Version 1 held them among the details, with ``pixel_size`` for ``label_pixel_size``."""
    details = description.get("details")
    details = dict(details) if isinstance(details, dict) else {}
    details["label_pixel_size"] = details.get("pixel_size")
    return {name: details[name] for name in own if name in details}


def _with_files(
    options: dict[str, Option], values: dict[str, Any], change: Callable[[Any], str]
) -> dict[str, Any]:
    """The values, with ``change`` applied to those that name a file."""
    # A dict holds a drawn region itself.
    files = [
        name
        for name, option in options.items()
        if option.file and not isinstance(values.get(name), dict | None)
    ]
    return values | {name: change(values[name]) for name in files}


def _relative_path(path: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, no path leads from one drive to another.
        return None


def _find_again(name: str, recorded: Any, folder: Path) -> tuple[str, list[Notice]]:
    """Find an input that may have moved with the settings file, which is now in ``folder``.

    Returns its path, or ``name`` if it is lost, and what the user should know of the choice.
    """
    recorded = recorded if isinstance(recorded, dict) else {}
    candidates = [Path(name)]
    if isinstance(recorded.get("relative"), str):
        candidates.insert(0, folder / recorded["relative"])
    # Windows' rules read either kind of separator. Any tail of the old path may have moved along.
    parts = PureWindowsPath(name).parts
    candidates += [folder.joinpath(*parts[-n:]) for n in range(1, max(len(parts), 2))]
    found = list(dict.fromkeys(path.resolve() for path in candidates if os.path.exists(path)))  # noqa: PTH110
    if not found:
        return name, []
    if "mark" not in recorded:
        if found[0] == Path(name).resolve():
            return str(found[0]), []
        return str(found[0]), [note(f"{name} is gone, so {found[0]} is taken for it.")]
    for path in found:
        if has_checksum(path, recorded["mark"]):
            return str(path), []
    differs = warning(
        f"{found[0]} differs from the file that these settings were saved with, so the results "
        "may too. Check that it is the right one."
    )
    return str(found[0]), [differs]


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity, and none of numpy's types."""
    if isinstance(value, dict):
        return {key: _without_nan(each) for key, each in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
