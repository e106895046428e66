"""One file of an experiment: its analysis, and the saved result that lets a run resume."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import __version__
from ...base.errors import InputError
from ...base.wording import Face, speaking
from ...base.workers import watching
from ...io.formats.sidecar import sidecar
from ...io.writing import replacing, to_csv
from ...questions.estimate import QUESTION as ESTIMATE
from ..checks import verdicts_for, warned
from ..export import describe, read_description, write_json
from ..main_job import ask, prepare_file, with_filter
from ..settings import Settings
from .inputs import Item


@dataclass(frozen=True)
class Task:
    item: Item
    settings: Settings
    options: dict[str, Any]
    out: Path
    face: Face
    fingerprint: str


@dataclass(frozen=True)
class Outcome:
    table: bytes
    description: dict[str, Any]


def process(task: Task) -> Outcome | Exception:
    """Runs on a worker, which reads the input but writes nothing."""
    try:
        with watching(lambda *_: None), speaking(task.face):
            prepared = prepare_file(task.item.path, task.settings)
            prepared = with_filter(warned(prepared, verdicts_for(ESTIMATE, prepared)))
            report = ask(ESTIMATE, prepared, task.options)
        text = io.StringIO()
        to_csv(report.table, text)
        description = describe(report, prepared, table_path(task.out, task.item).parent)
        return Outcome(text.getvalue().encode(), description)
    except InputError as error:
        return InputError(str(error))
    except Exception as error:  # Whatever one file does, the others must go on.
        return RuntimeError(f"{type(error).__name__}: {error}")


def table_path(out: Path, item: Item) -> Path:
    return out / "tables" / (item.name if item.name.endswith(".csv") else f"{item.name}.csv")


def fingerprint(item: Item, settings: Settings, options: dict[str, Any]) -> str:
    """Changes with anything that could change the table."""
    read = [item.path, Path(settings.errors_from or item.path)]
    read += [sidecar(path) for path in read]
    parts = [__version__, settings.to_dict(), options, *map(_digest, dict.fromkeys(read))]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def save(task: Task, outcome: Outcome) -> None:
    path = table_path(task.out, task.item)
    path.parent.mkdir(parents=True, exist_ok=True)
    check = {"input": task.fingerprint, "table": hashlib.sha256(outcome.table).hexdigest()}
    with replacing(path, path.with_suffix(".json")) as (table, description):
        table.write_bytes(outcome.table)
        write_json(outcome.description | {"fingerprint": check}, description)


def saved_description(task: Task) -> dict[str, Any] | None:
    """What an earlier run wrote, if that is whole and still holds."""
    path = table_path(task.out, task.item)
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
