"""One file of an experiment: its analysis, and the saved result that lets a run resume."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..export import describe, read_description, write_json
from ..io import picasso
from ..io.writing import replacing, to_csv
from ..pipeline import analyse, prepare_file
from ..reports import estimate_report
from ..settings import Settings
from ..workers import watching
from .inputs import Item


@dataclass(frozen=True)
class Task:
    item: Item
    settings: Settings
    threads: int | None
    fingerprint: str


@dataclass(frozen=True)
class Outcome:
    table: bytes
    description: dict[str, Any]


def process(task: Task) -> Outcome | Exception:
    """Runs on a worker, which reads the input but writes nothing."""
    try:
        with watching(lambda *_: None):
            result = analyse(prepare_file(task.item.path, task.settings), task.threads)
            result = result.filtered(task.settings.filter)
        text = io.StringIO()
        to_csv(result.table, text)
        description = describe(estimate_report(result), result)
        description["details"]["n_points"] = int(result.table["n_points"].sum())
        return Outcome(text.getvalue().encode(), description)
    except InputError as error:
        return InputError(str(error))
    except Exception as error:  # Whatever one file does, the others must go on.
        return RuntimeError(f"{type(error).__name__}: {error}")


def table_path(out: Path, item: Item) -> Path:
    return out / "tables" / (item.name if item.name.endswith(".csv") else f"{item.name}.csv")


def fingerprint(item: Item, settings: Settings) -> str:
    """Changes with anything that could change the table."""
    read = [item.path, Path(settings.errors_from or item.path)]
    read += [picasso.sidecar(path) for path in read]
    parts = [__version__, settings.to_dict(), *map(_digest, dict.fromkeys(read))]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def save(task: Task, outcome: Outcome, out: Path) -> None:
    path = table_path(out, task.item)
    path.parent.mkdir(parents=True, exist_ok=True)
    check = {"input": task.fingerprint, "table": hashlib.sha256(outcome.table).hexdigest()}
    with replacing(path, path.with_suffix(".json")) as (table, description):
        table.write_bytes(outcome.table)
        write_json(outcome.description | {"fingerprint": check}, description)


def saved_description(task: Task, out: Path) -> dict[str, Any] | None:
    """What an earlier run wrote, if that is whole and still holds."""
    path = table_path(out, task.item)
    try:
        description = read_description(path.with_suffix(".json"))
    except InputError:
        return None
    current = {"input": task.fingerprint, "table": _digest(path)}
    return description if description.get("fingerprint") == current else None


def _digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
