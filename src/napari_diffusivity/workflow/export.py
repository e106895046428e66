"""Save a report's tables, with a JSON file that says how they were made; and read that back."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import __version__
from ..base.errors import InputError
from ..base.wording import cautions
from ..io.formats.files import naming
from ..io.inputs_in_use import observing_inputs, protecting
from ..io.layers.record import layer_kind
from ..io.writing import check_table_path, replacing, write_table
from ..questions import all_questions
from ..questions.options import Option, checked, declared
from ..questions.report import Report
from ..tracks.trajectories import calibration_of
from .input_paths import find_again, mark_of, whereabouts
from .main_job import Prepared
from .settings import Settings

FORMAT = "napari-diffusivity settings"
FORMAT_VERSION = 2
MAX_BYTES = 16 * 2**20


class Replay(NamedTuple):
    """What a settings file says: ``question`` was asked of ``source`` with these ``options``."""

    settings: Settings
    source: Path | None = None
    question: str = ""
    options: dict[str, Any] | None = None
    # What there is to say of finding the other files, and of finding the source.
    notes: tuple[str, ...] = ()
    source_notes: tuple[str, ...] = ()

    def options_of(self, question: str) -> dict[str, Any]:
        return dict(self.options or {}) if question == self.question else {}


def describe(report: Report, prepared: Prepared, folder: Path) -> dict[str, Any]:
    """The content of a settings file that will lie in ``folder``."""
    tracks, calibration = prepared.tracks, calibration_of(prepared.tracks)
    inputs = [prepared.path] if prepared.path else []

    def absolute(name: Any) -> str:
        if layer_kind(name):
            return layer_reference(name)
        if not (path := Path(name).expanduser()).is_file():
            return name
        inputs.append(path.resolve())
        return str(inputs[-1])

    settings = _with_files(declared(Settings), prepared.settings.to_dict(), absolute)
    settings["fitted_errors"] = calibration.error_model and asdict(calibration.error_model)
    options = _with_files(all_questions()[report.name].own_options, report.options, absolute)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "analysis": report.name,
        "options": options,
        "source": str(prepared.path) if prepared.path else None,
        "inputs": {str(path): whereabouts(path, folder) for path in inputs},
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
        "notes": list(tracks.notes),
        "warnings": list(cautions([*tracks.notes, *report.summary])),
        "summary": report.summary,
        "details": _without_nan(options | report.numbers),
    }


def layer_reference(layer: Any) -> str:
    """How settings name a layer that stood in for a file."""
    return f"layer {layer.name}"


def _with_files(
    options: dict[str, Option], values: dict[str, Any], change: Callable[[Any], str]
) -> dict[str, Any]:
    files = [name for name in options if options[name].file and values.get(name) is not None]
    return values | {name: change(values[name]) for name in files}


def export(report: Report, prepared: Prepared, path: Path) -> list[Path]:
    """Write all the files or none, and return their paths."""
    check_table_path(path)
    tables = {path: report.table}
    tables |= {path.with_stem(f"{path.stem}_{k}"): v for k, v in report.more_tables.items()}
    description, beside = describe(report, prepared, path.parent), settings_path(path)
    earlier = read_description(beside) if beside.exists() else {}
    inputs = map(Path, description["inputs"])
    with protecting(inputs), replacing(*tables, beside) as drafts:
        for other in list(tables)[1:]:
            if other.exists() and not _is_output_of(earlier, other, tables[other]):
                raise not_ours(other)
        marks = dict(earlier.get("outputs", {}))
        for (target, table), draft in zip(tables.items(), drafts, strict=False):
            write_table(table, draft)
            marks[target.name] = mark_of(draft)
        write_json(description | {"outputs": marks}, drafts[-1])
    return [*tables, beside]


def add_warnings(settings_file: Path, warnings: list[str]) -> None:
    description = read_description(settings_file)
    more = {name: [*description[name], *warnings] for name in ("notes", "warnings")}
    with replacing(settings_file) as (draft,):
        write_json(description | more, draft)


def _is_output_of(description: dict[str, Any], path: Path, table: pd.DataFrame) -> bool:
    if "outputs" in description or not description:
        return description.get("outputs", {}).get(path.name) == mark_of(path)
    # Settings that list no outputs are from before they were recorded.
    try:
        with naming(path), observing_inputs(lambda _: None):
            is_csv = path.suffix.lower() == ".csv"
            names = list(pd.read_csv(path, nrows=0) if is_csv else pd.read_parquet(path))
    except InputError:
        return False
    return names[:2] == list(table)[:2]


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} would be replaced, but another program wrote it or it was edited. Move it, or "
        "choose another name for the output."
    )


def settings_path(table_path: Path) -> Path:
    """Beside the table, under a name that overwrites no other program's JSON file."""
    for ending in (".json", ".settings.json"):
        if not (path := table_path.with_suffix(ending)).exists() or is_settings_file(path):
            return path
    raise not_ours(path)


def is_settings_file(path: Path) -> bool:
    try:
        read_description(path)
    except InputError:
        return False
    return True


def write_json(description: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(description, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_description(path: Path) -> dict[str, Any]:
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
    return description


def read_settings(path: Path) -> Replay:
    description = read_description(path)
    question = all_questions().get(str(description.get("analysis")))
    own = question.own_options if question else {}
    if description["format_version"] == 1:
        description |= {"options": _options_of_version_1(description, own), "inputs": {}}
    inputs, notes = description.get("inputs"), []

    def locate(name: Any) -> str:
        recorded = inputs.get(str(name)) if isinstance(inputs, dict) else None
        found, remarks = find_again(str(name), recorded, path.parent)
        notes.extend(remarks)
        return found

    settings = Settings.from_dict(description.get("settings", {}))
    if description["format_version"] == 1 and "one sigma was fitted" in str(
        description.get("notes")
    ):
        settings = replace(settings, errors="constant")
    if settings.errors_from:
        settings = replace(settings, errors_from=locate(settings.errors_from))
    options = _with_files(own, checked(own, description.get("options", {})), locate)
    n_shared = len(notes)
    source = Path(locate(description["source"])) if description.get("source") else None
    return Replay(
        settings,
        source,
        question.name if question else "",
        options,
        tuple(notes[:n_shared]),
        tuple(notes[n_shared:]),
    )


def _options_of_version_1(description: dict[str, Any], own: dict[str, Option]) -> dict[str, Any]:
    """It held them among the details, and called the label image's pixel size otherwise."""
    details = description.get("details")
    details = dict(details) if isinstance(details, dict) else {}
    details["label_pixel_size"] = details.get("pixel_size")
    return {name: details[name] for name in own if name in details}


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _without_nan(each) for key, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
