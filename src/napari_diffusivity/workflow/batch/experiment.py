"""Analyse every file, then write the tables that span them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.conditions import compare_conditions
from ...analysis.curves import STATUSES, ratio_threshold
from ...base.errors import InputError
from ...base.units import pretty
from ...base.wording import Caution, counted, current_face, named
from ...base.workers import report
from ...io.writing import guard_text, replacing, write_table
from ...plots import distributions
from ...plots.style import save_figure
from ..export import refuse_overwriting
from ..settings import Settings
from .executors import run_tasks
from .inputs import MARKER, Item
from .one_file import Outcome, Task, fingerprint, process, save, saved_description, table_path

COUNTS = ("n_tracks", "n_points", *(f"n_{status}" for status in STATUSES))
SUMMARY_COLUMNS = (
    "file",
    "condition",
    *COUNTS,
    "D",
    "D_low",
    "D_high",
    "unit",
    "notes",
    "error",
    "warnings",
)
OUTPUTS = ("summary.csv", "combined.csv", "comparison.csv", "files.png")


@dataclass(frozen=True)
class Experiment:
    summary: pd.DataFrame
    comparison: pd.DataFrame
    n_reused: int

    @property
    def failures(self) -> pd.DataFrame:
        return self.summary[self.summary["error"].notna()]

    def describe(self) -> list[str]:
        lines = [
            f"{counted(len(self.summary), 'file')}: {len(self.failures):,} failed, "
            f"{self.n_reused:,} kept from an earlier run."
        ]
        if (units := self.summary["unit"].dropna()).nunique() > 1:
            lines.append(
                Caution(f"The files differ in unit ({', '.join(units.unique())}). Calibrate all.")
            )
        warned = self.summary[self.summary["warnings"].notna()]
        lines += [Caution(f"{row.file}: {row.warnings}") for row in warned.itertuples()]
        unassigned = int(self.summary["condition"].isna().sum())
        if 0 < unassigned < len(self.summary):
            lines.append(f"{counted(unassigned, 'file')} with no condition: not compared.")
        for row in self.comparison.itertuples():
            verdict = f"p = {row.p_adjusted:.3g}" if pd.notna(row.p_adjusted) else row.note
            values = f"{row.D:.3g} against {row.D_reference:.3g} {pretty(row.unit)}, "
            lines.append(
                f"{row.condition} ({counted(row.n_files, 'file')}) against {row.reference} "
                f"({row.n_files_reference}): {values if pd.notna(row.D) else ''}{verdict}"
            )
        return lines


def run_experiment(
    items: list[Item],
    settings: Settings,
    out: Path,
    *,
    options: dict[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    threads: int | None = None,
    on_failure: Callable[[str, str], None] = lambda name, message: None,
) -> Experiment:
    ratio_threshold(settings.confidence)
    if jobs < 1:
        raise InputError(f"{named('jobs')} must be 1 or more, not {jobs}.")
    _prepare_folder(items, out)
    threads = threads or (1 if jobs > 1 or scheduler else None)
    rows: dict[str, dict[str, Any]] = {}
    pending = []

    def pulse() -> None:
        report(len(rows), len(items))

    for item in items:
        mark = fingerprint(item, settings, options or {})
        task = Task(
            item, settings, {**(options or {}), "threads": threads}, out, current_face(), mark
        )
        if description := saved_description(task):
            rows[item.name] = _summary_row(description)
        else:
            pending.append(task)
        pulse()
    for task, outcome in run_tasks(process, pending, jobs, scheduler, pulse):
        if isinstance(outcome, Outcome):
            save(task, outcome)
            rows[task.item.name] = _summary_row(outcome.description)
        else:
            message = str(outcome) if isinstance(outcome, InputError) else f"It failed: {outcome}"
            rows[task.item.name] = {"error": message}
            on_failure(task.item.name, message)
        pulse()

    records = [{"file": i.name, "condition": i.condition, **rows[i.name]} for i in items]
    summary = pd.DataFrame(records, columns=list(SUMMARY_COLUMNS))
    summary = summary.astype(
        dict.fromkeys(COUNTS, "Int64")
        | dict.fromkeys(("D", "D_low", "D_high"), float)
        | dict.fromkeys(("condition", "unit", "error", "warnings"), object)
    )
    comparison = compare_conditions(summary, confidence=settings.confidence)
    with replacing(*(out / name for name in OUTPUTS[:3])) as drafts:
        write_table(summary, drafts[0])
        _combine([item for item in items if "error" not in rows[item.name]], out, drafts[1])
        write_table(comparison, drafts[2])
    save_figure(partial(distributions.conditions, summary=summary), out / OUTPUTS[3])
    return Experiment(summary, comparison, len(items) - len(pending))


def _prepare_folder(items: list[Item], out: Path) -> None:
    tables = [table_path(out, item) for item in items]
    if len(set(tables)) < len(tables):
        raise InputError("Two inputs differ only by a final .csv in their names. Rename one.")
    outputs = [*(out / name for name in OUTPUTS), *tables]
    inside = [item.path for item in items if item.path.resolve().is_relative_to(out.resolve())]
    refuse_overwriting(inside, outputs)
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / MARKER).touch()
    except OSError as error:
        raise InputError(f"Cannot write into {out}: {error.strerror}.") from error


def _summary_row(description: dict[str, Any]) -> dict[str, Any]:
    details = description["details"]
    return {
        "n_tracks": sum(details["counts"].values()),
        "n_points": details["n_points"],
        **{f"n_{status}": count for status, count in details["counts"].items()},
        **details["pooled"],
        "unit": description["units"]["D"],
        "notes": " ".join(description["notes"]),
        "warnings": " ".join(description["warnings"]) or None,
    }


def _combine(items: list[Item], out: Path, path: Path) -> None:
    """One table at a time, and as text, so that neither memory nor a digit is lost."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, item in enumerate(items):
            table = pd.read_csv(table_path(out, item), dtype=str, keep_default_na=False)
            name, condition = guard_text(pd.Index([item.name, item.condition or ""]))
            table.insert(0, "file", name)
            table.insert(1, "condition", condition)
            table.to_csv(file, index=False, header=index == 0, lineterminator="\n")
        if not items:
            file.write("file,condition\n")
