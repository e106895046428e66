"""The tables that span an experiment's files."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.fitting.curves import STATUSES
from ...io.writing import guard_text
from .inputs import Item
from .running import Found

COUNTS = ("n_tracks", "n_points", *(f"n_{status}" for status in STATUSES))
_D = ("D", "D_low", "D_high")
SUMMARY_COLUMNS = (
    *("file", "condition", *COUNTS, *_D),
    *("unit", "notes", "error", "warnings", "replicate", "median_D"),
)
_BEFORE, _AFTER = ("file", "condition", "replicate"), ("unit", "warnings", "error")


def summary_table(files: list[tuple[Item, Found]]) -> pd.DataFrame:
    rows = [_row(item, found) for item, found in files]
    for row, (_, found) in zip(rows, files, strict=True):
        if isinstance(found, dict):
            details = found["details"]
            row |= {f"n_{status}": count for status, count in details["counts"].items()}
            row |= {"n_tracks": sum(details["counts"].values()), "notes": " ".join(found["notes"])}
            row |= details["pooled"] | {name: details[name] for name in ("n_points", "median_D")}
    return pd.DataFrame(rows, columns=list(SUMMARY_COLUMNS)).astype(
        dict.fromkeys(COUNTS, "Int64")
        | dict.fromkeys((*_D, "median_D"), float)
        | dict.fromkeys((*_BEFORE, *_AFTER), object)
    )


def answer_table(files: list[tuple[Item, Found]]) -> pd.DataFrame:
    """A row a file, with the numbers of its report."""
    numbers = [_numbers(found) if isinstance(found, dict) else {} for _, found in files]
    about = pd.DataFrame([_row(*each) for each in files], columns=[*_BEFORE, *_AFTER], dtype=object)
    return pd.concat([about[list(_BEFORE)], pd.DataFrame(numbers), about[list(_AFTER)]], axis=1)


def quantities(answers: pd.DataFrame) -> list[str]:
    """The columns by which conditions are compared. Counts are left out."""
    return [n for n in answers if n not in (*_BEFORE, *_AFTER) and not n.startswith("n_")]


def _row(item: Item, found: Found) -> dict[str, Any]:
    row = {"file": item.name, "condition": item.condition, "replicate": item.replicate}
    if isinstance(found, str):
        return row | {"error": found}
    return row | {"unit": found["units"]["D"], "warnings": " ".join(found["warnings"]) or None}


def _numbers(description: dict[str, Any]) -> dict[str, float]:
    return {
        name: float("nan") if value is None else value
        for name in description["numbers"]
        if not isinstance(value := description["details"][name], dict)
    }


def combine(tables: list[tuple[Item, Path]], path: Path) -> None:
    """One table at a time, and as text, so that neither memory nor a digit is lost."""
    # Files may differ in their labels, such as a group.
    names = [name for _, table in tables for name in pd.read_csv(table, nrows=0)]
    names = list(dict.fromkeys(["file", "condition", *names]))
    with path.open("w", encoding="utf-8", newline="") as file:
        pd.DataFrame(columns=names).to_csv(file, index=False, lineterminator="\n")
        for item, table in tables:
            name, condition = guard_text(pd.Index([item.name, item.condition or ""]))
            rows = pd.read_csv(table, dtype=str, keep_default_na=False)
            rows = rows.assign(file=name, condition=condition).reindex(columns=names)
            rows.to_csv(file, index=False, header=False, lineterminator="\n")
