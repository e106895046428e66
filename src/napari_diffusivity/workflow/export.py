"""Save a report's tables together with the settings file that says how they were made."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..base.notices import Level, Notice, texts, warning
from ..io.transaction import is_among, transaction
from ..io.writing import check_table_path, write_table
from ..questions.report import Report
from .checksums import Manifest, checksum, not_ours
from .main_job import Prepared
from .settings_file import (
    Description,
    describe,
    descriptions_among,
    read_description,
    to_json,
    was_edited,
)

# An export holds this until the diagnosis that follows it is done.
UNDIAGNOSED = warning("The diagnosis did not finish, so nothing says whether D can be trusted.")


def export(
    report: Report,
    prepared: Prepared,
    path: Path,
    *,
    inputs: Iterable[Path] = (),
    figure: Path | None = None,
    figure_columns: int = 2,
) -> list[Path]:
    """Write the tables, the settings file and perhaps the figure: all of them, or none.

    No file that the tracks or the report came from is replaced, nor any of ``inputs``. Returns the
    paths of the tables, and last that of the settings file.
    """
    check_table_path(path)
    side_tables = {
        path.with_stem(f"{path.stem}_{name}"): table for name, table in report.more_tables.items()
    }
    description = describe(report, prepared, path.parent)
    inputs = [*inputs, *prepared.inputs, *map(Path, description["inputs"])]
    earlier = descriptions_among(_settings_names(path))
    settings_file = _free_settings_name(path, earlier, inputs)
    manifests = {name: _manifest_of(name, each, side_tables) for name, each in earlier.items()}
    # An unedited settings file is brought up to date with its table, even if it was just replayed.
    with transaction(each for each in inputs if not is_among(settings_file, [each])) as outputs:
        for target, table in {path: report.table, **side_tables}.items():
            with outputs.writing(target) as draft:
                write_table(table, draft)
        for target in side_tables:
            if target.exists() and not any(each.owns(target.name) for each in manifests.values()):
                raise not_ours(target)
        manifest = manifests.get(settings_file, Manifest(path.parent))
        description["outputs"] = manifest.with_drafts(outputs)
        outputs.write_bytes(settings_file, to_json(description))
        if figure and report.draw:
            from ..plots.style import write_figure

            with outputs.writing(figure) as draft:
                write_figure(report.draw, draft, columns=figure_columns)
    return [path, *side_tables, settings_file]


def record_diagnosis(settings_file: Path, notices: Sequence[Notice]) -> None:
    """Put what the diagnosis found in place of `UNDIAGNOSED`."""
    description = read_description(settings_file)
    for key, level in (("notes", None), ("warnings", Level.WARNING), ("findings", Level.FINDING)):
        kept = [text for text in description[key] if text != UNDIAGNOSED.text]
        description[key] = [*kept, *texts(notices, level)]
    with transaction() as outputs:
        outputs.write_bytes(settings_file, to_json(description))


def _settings_names(table: Path) -> list[Path]:
    endings = (".json", ".settings.json", f"{table.suffix}.settings.json")
    return [table.with_name(table.stem + ending) for ending in endings]


def _free_settings_name(table: Path, earlier: dict[Path, Description], inputs: list[Path]) -> Path:
    """The first name that is unused, or holds this same table's settings as we saved them."""
    for path in _settings_names(table):
        if not path.exists():
            return path
        if path in earlier and table.name in earlier[path].get("outputs", [table.name]):
            edited = was_edited(earlier[path])
            # Where there is no telling, a file that is being replayed may well have been edited.
            if edited is False or (edited is None and not is_among(path, inputs)):
                return path
    raise not_ours(path)


def _manifest_of(
    settings_file: Path, description: Description, side_tables: dict[Path, pd.DataFrame]
) -> Manifest:
    if "outputs" in description:
        return Manifest(settings_file.parent, description["outputs"])
    # The first releases listed no outputs, so their side tables are known by their columns.
    checksums = {}
    for path, table in side_tables.items():
        with suppress(OSError, ValueError):
            is_csv = path.suffix.lower() == ".csv"
            saved = pd.read_csv(path, nrows=0) if is_csv else pd.read_parquet(path)
            if list(saved)[:2] == list(table)[:2]:
                checksums[path.name] = checksum(path)
    return Manifest(settings_file.parent, checksums)
