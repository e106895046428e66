"""The tables that span an experiment's files."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.fitting.curves import STATUSES
from ...io.writing import guard_text
from .inputs import InputFile, readable
from .running import Answer

COUNTS = ("n_tracks", "n_points", *(f"n_{status}" for status in STATUSES))
_D = ("D", "D_low", "D_high")
SUMMARY_COLUMNS = (
    *("file", "condition", *COUNTS, *_D),
    *("unit", "notes", "error", "warnings", "replicate", "median_D"),
)
# The columns before and after the numbers, in a question's table.
_BEFORE, _AFTER = ["file", "condition", "replicate"], ["unit", "warnings", "error"]


def summary_table(answers: list[Answer]) -> pd.DataFrame:
    """A row a file, with its counts and its pooled and median D."""
    rows = [_row(answer) for answer in answers]
    for row, answer in zip(rows, answers, strict=True):
        if not answer.error:
            details = answer.description["details"]
            row |= {f"n_{status}": count for status, count in details["counts"].items()}
            row |= details["pooled"] | {name: details[name] for name in ("n_points", "median_D")}
            row["n_tracks"] = sum(details["counts"].values())
            row["notes"] = readable(" ".join(answer.description["notes"]))
    return pd.DataFrame(rows, columns=list(SUMMARY_COLUMNS)).astype(
        dict.fromkeys(COUNTS, "Int64")
        | dict.fromkeys((*_D, "median_D"), float)
        | dict.fromkeys((*_BEFORE, *_AFTER), object)
    )


def answer_table(answers: list[Answer]) -> pd.DataFrame:
    """A row a file, with the numbers of its report."""
    numbers = pd.DataFrame([_numbers(answer) for answer in answers])
    about = pd.DataFrame(map(_row, answers), columns=[*_BEFORE, *_AFTER], dtype=object)
    return pd.concat([about[_BEFORE], numbers, about[_AFTER]], axis=1)


def _row(answer: Answer) -> dict[str, Any]:
    file = answer.file
    row = {"file": file.name, "condition": file.condition, "replicate": file.replicate}
    if answer.error:
        return row | {"error": answer.error}
    warnings = readable(" ".join(answer.description["warnings"]))
    return row | {"unit": answer.description["units"]["D"], "warnings": warnings or None}


def _numbers(answer: Answer) -> dict[str, float]:
    numbers = {
        name: answer.description["details"][name] for name in answer.description.get("numbers", ())
    }
    return {
        name: float("nan") if value is None else value
        for name, value in numbers.items()
        if not isinstance(value, dict)
    }


def combine(tables: list[tuple[InputFile, Path]], path: Path) -> None:
    """Join the files' tables one at a time, to spare memory, and as text, to keep every digit."""
    # Files may differ in their labels, such as a group.
    names = [name for _, table in tables for name in pd.read_csv(table, nrows=0)]
    names = list(dict.fromkeys(["file", "condition", *names]))
    with path.open("w", encoding="utf-8", newline="") as combined:
        pd.DataFrame(columns=names).to_csv(combined, index=False, lineterminator="\n")
        for file, table in tables:
            name, condition = guard_text(pd.Index([file.name, file.condition or ""]))
            rows = pd.read_csv(table, dtype=str, keep_default_na=False)
            rows = rows.assign(file=name, condition=condition).reindex(columns=names)
            rows.to_csv(combined, index=False, header=False, lineterminator="\n")
