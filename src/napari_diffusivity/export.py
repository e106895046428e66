"""Save a report's tables, with a JSON file that says how they were made; and read that back."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import __version__
from .errors import InputError
from .io.writing import check_table_path, replacing, write_table
from .pipeline import Prepared
from .reports import Report
from .settings import Settings

FORMAT = "napari-diffusivity settings"
FORMAT_VERSION = 1
MAX_BYTES = 16 * 2**20


def describe(report: Report, prepared: Prepared) -> dict[str, Any]:
    tracks, settings = prepared.tracks, prepared.settings
    if settings.errors_from and Path(settings.errors_from).is_file():
        settings = replace(settings, errors_from=str(Path(settings.errors_from).resolve()))
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "analysis": report.name,
        "source": str(prepared.path) if prepared.path else None,
        "settings": settings.to_dict(),
        "units": {"D": tracks.unit, "length": tracks._length_unit, "time": tracks._time_unit},
        "in_use": {"exposure": tracks.exposure, "frame_interval": tracks._frame_interval},
        "notes": list(tracks.notes),
        "summary": report.summary,
        "details": _without_nan(report.details),
    }


def export(report: Report, prepared: Prepared, path: Path) -> list[Path]:
    """Write all the files or none, and return their paths."""
    check_table_path(path)
    tables = {path: report.table}
    tables |= {path.with_stem(f"{path.stem}_{k}"): v for k, v in report.more_tables.items()}
    inputs = [prepared.path, prepared.settings.errors_from]
    refuse_overwriting([Path(name) for name in inputs if name], list(tables))
    targets = [*tables, settings_path(path)]
    with replacing(*targets) as drafts:
        for table, draft in zip(tables.values(), drafts, strict=False):
            write_table(table, draft)
        write_json(describe(report, prepared), drafts[-1])
    return targets


def refuse_overwriting(inputs: list[Path], outputs: list[Path]) -> None:
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output.name} is an input file. Choose another name for the output.")


def settings_path(table_path: Path) -> Path:
    """Beside the table, under a name that overwrites no other program's JSON file."""
    path = table_path.with_suffix(".json")
    try:
        if path.exists():
            read_description(path)
    except InputError:
        return table_path.with_suffix(".settings.json")
    return path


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


def read_settings(path: Path) -> tuple[Settings, Path | None]:
    """The settings, and the file that they were used on."""
    description = read_description(path)
    source = description.get("source")
    return Settings.from_dict(description.get("settings", {})), Path(source) if source else None


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _without_nan(each) for key, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
