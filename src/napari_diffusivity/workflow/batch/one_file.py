"""The work on one file of an experiment. It runs on a worker, which reads but writes nothing."""

import hashlib
import io
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.experiments.duplicates import sketch
from ...base.errors import InputError
from ...base.wording import Face, speaking
from ...base.workers import one_blas_thread, watching
from ...io.inputs_in_use import observing_inputs
from ...io.writing import to_csv
from ...tracks.trajectories import Trajectories, track_of_point
from ..checks import verdicts_for, warned
from ..export import describe
from ..main_job import Prepared, ask, prepare_file, with_filter
from ..settings import Settings
from .asked import Asked
from .folder import CACHE, TABLES
from .inputs import Item

MOST_DRAWN_STEPS, MOST_COUNTED_TRACKS = 2500, 20_000


@dataclass(frozen=True)
class Part:
    """One question of one file. Its tables go into ``folder``, below the folder of results."""

    item: Item
    asked: Asked
    folder: str

    @property
    def table(self) -> str:
        name = self.item.name
        return f"{self.folder}/{name if name.endswith('.csv') else f'{name}.csv'}"

    @property
    def page(self) -> str:
        return f"{CACHE}/pages/{self.item.name}.npz"


@dataclass(frozen=True)
class Task:
    """The parts are all of one file, which is then read once."""

    parts: list[Part]
    out: Path
    threads: int | None
    face: Face
    code: str


@dataclass(frozen=True)
class Outcome:
    """The content of each file to write, and the digest of each that was read."""

    description: dict[str, Any]
    files: dict[str, bytes]
    read: dict[str, str | None]


def process(task: Task) -> list[Outcome | Exception]:
    if task.code != code_digest():
        return [RuntimeError("its worker has another version of this program.")] * len(task.parts)
    loaded: list[tuple[Settings, Prepared, dict[str, str | None]]] = []
    outcomes: list[Outcome | Exception] = []
    for part in task.parts:
        try:
            with watching(lambda *_: None), speaking(task.face), one_blas_thread():
                outcomes.append(_answer(part, task, loaded))
        except InputError as error:
            outcomes.append(InputError(str(error)))
        except Exception as error:  # Whatever one file does, the others must go on.
            outcomes.append(RuntimeError(f"{type(error).__name__}: {error}"))
    return outcomes


def _answer(
    part: Part, task: Task, loaded: list[tuple[Settings, Prepared, dict[str, str | None]]]
) -> Outcome:
    asked, is_main = part.asked, part.folder == TABLES
    read: dict[str, str | None] = {}

    def record(path: Path) -> None:
        if str(path) not in read:
            read[str(path)] = digest(path)

    with observing_inputs(record):
        if not loaded or loaded[0][0] != asked.settings:
            loaded[:] = [(asked.settings, prepare_file(part.item.path, asked.settings), dict(read))]
        _, whole, read_for_tracks = loaded[0]
        verdicts = verdicts_for(asked.question, whole) if is_main else []
        prepared = with_filter(warned(whole, verdicts))
        threads = {"threads": task.threads} if "threads" in asked.question.own_options else {}
        report = ask(asked.question, prepared, asked.options | threads)
    description = describe(report, prepared, (task.out / part.table).parent)
    description["numbers"] = list(report.numbers)
    tables = {part.table: report.table}
    for name, table in report.more_tables.items():
        tables[f"{part.folder}_{name}{part.table.removeprefix(part.folder)}"] = table
    files = {}
    for name, table in tables.items() if not part.folder.startswith(CACHE) else ():
        to_csv(table, buffer := io.BytesIO())
        files[name] = buffer.getvalue()
    if is_main:
        files[part.page] = _page_data(prepared.tracks, report.table["D"].to_numpy())
        description["sketch"] = sketch(whole.tracks)
    return Outcome(description, files, read_for_tracks | read)


def _page_data(tracks: Trajectories, D: Any) -> bytes:
    """As many whole tracks as a page can show, and D for its histogram."""
    order = np.random.default_rng(0).permutation(len(tracks))
    shown = order[: np.searchsorted(np.cumsum(tracks.n_points[order] - 1), MOST_DRAWN_STEPS) + 1]
    owner = track_of_point(tracks)
    starts = np.flatnonzero((np.diff(owner) == 0) & np.isin(owner[:-1], shown))
    starts = starts[: 2 * MOST_DRAWN_STEPS]
    # Tracks along one axis are drawn against time.
    xy = np.column_stack([tracks.position[:, ::-1], tracks.time])[:, :2]
    np.savez(
        buffer := io.BytesIO(),
        steps=np.stack([xy[starts], xy[starts + 1]], axis=1),
        step_D=D[owner[starts]],
        D=D[order[:MOST_COUNTED_TRACKS]],
        sizes=[len(shown), len(tracks), tracks.position.shape[1]],
    )
    return buffer.getvalue()


def digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@cache
def code_digest() -> str:
    """Of our own source, which may change under one version number."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"), key=Path.as_posix)
    source = b"".join(path.read_bytes() for path in files)
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
