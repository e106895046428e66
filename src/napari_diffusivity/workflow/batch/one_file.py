"""The work on one file of an experiment. It runs on a worker, which reads but writes nothing."""

import hashlib
import io
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...analysis.experiments.duplicates import earliest_steps
from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.wording import Interface, worded_for
from ...base.workers import one_blas_thread, watching
from ...io.writing import to_csv
from ...questions.report import Report
from ...tracks.trajectories import Trajectories, track_of_point
from ..checks import notices_of_checks, verdicts_for
from ..checksums import checksum
from ..main_job import Prepared, ask, option_files, prepare_file, with_filter
from ..settings import Settings
from ..settings_file import Description, describe
from .asked import Asked
from .folder import CACHE, TABLES
from .inputs import InputFile

# For a file's page of the report: more steps could not be told apart, and more tracks would not
# change its histogram.
MOST_DRAWN_STEPS, MOST_COUNTED_TRACKS = 2500, 20_000


@dataclass(frozen=True)
class Part:
    """One question of one file. Its tables go into ``folder``, below the folder of results."""

    file: InputFile
    asked: Asked
    folder: str

    @property
    def table(self) -> str:
        name = self.file.name
        return f"{self.folder}/{name if name.endswith('.csv') else f'{name}.csv'}"

    @property
    def page(self) -> str:
        return f"{CACHE}/pages/{self.file.name}.npz"


@dataclass(frozen=True)
class Task:
    """All the parts of one file, which is then read once. ``code`` is the caller's checksum."""

    parts: list[Part]
    out: Path
    threads: int | None
    interface: Interface
    code: str


@dataclass(frozen=True)
class Outcome:
    """A part's settings file, the content of each file to write, and each input's checksum."""

    description: Description
    files: dict[str, bytes]
    read: dict[Path, str | None]


def process(task: Task) -> list[Outcome | Exception]:
    if task.code != code_checksum():
        return [RuntimeError("its worker has another version of this program.")] * len(task.parts)
    analysis = _FileAnalysis(task)
    outcomes: list[Outcome | Exception] = []
    for part in task.parts:
        try:
            with watching(lambda *_: None), worded_for(task.interface), one_blas_thread():
                outcomes.append(analysis.answer(part))
        except InputError as error:
            outcomes.append(InputError(str(error)))
        except Exception as error:  # Whatever one file does, the others must go on.
            outcomes.append(RuntimeError(f"{type(error).__name__}: {error}"))
    return outcomes


class _FileAnalysis:
    """Answers a task's parts, and keeps the tracks for as long as the settings stay the same."""

    def __init__(self, task: Task) -> None:
        self._task, self._checksum = task, cache(checksum)
        self._loaded: tuple[Settings, Prepared] | None = None

    def answer(self, part: Part) -> Outcome:
        asked, is_estimate = part.asked, part.folder == TABLES
        # Taken before reading, so that a file which changes meanwhile is done again next time.
        named = [part.file.path, *option_files(asked.question, asked.options)]
        read = {path: self._checksum(path) for path in named}
        if self._loaded is None or self._loaded[0] != asked.settings:
            self._loaded = asked.settings, prepare_file(part.file.path, asked.settings)
        whole = self._loaded[1]
        read |= {path: self._checksum(path) for path in whole.inputs}
        found = notices_of_checks(verdicts_for(asked.question, whole)) if is_estimate else []
        prepared = with_filter(whole.with_notices(found))
        options = dict(asked.options)
        if "threads" in asked.question.own_options:
            options["threads"] = self._task.threads
        report = ask(asked.question, prepared, options)
        folder = (self._task.out / part.table).parent
        description = describe(report, prepared, folder, self._checksum)
        description["numbers"] = list(report.numbers)
        files = {} if part.folder.startswith(CACHE) else _table_files(report, part)
        if is_estimate:
            files[part.page] = _page_data(prepared.tracks, report.table["D"].to_numpy())
            description["sketch"] = earliest_steps(whole.tracks)
        return Outcome(description, files, read)


def _table_files(report: Report, part: Part) -> dict[str, bytes]:
    """The report's tables as CSV, by their paths below the folder of results."""
    name = part.table.removeprefix(part.folder)
    tables = {f"{part.folder}_{key}{name}": table for key, table in report.more_tables.items()}
    files = {}
    for path, table in {part.table: report.table, **tables}.items():
        buffer = io.BytesIO()
        to_csv(table, buffer)
        files[path] = buffer.getvalue()
    return files


def _page_data(tracks: Trajectories, D: Floats) -> bytes:
    """As many whole tracks as a page can show, and D for its histogram."""
    order = np.random.default_rng(0).permutation(len(tracks))
    shown = order[: np.searchsorted(np.cumsum(tracks.n_points[order] - 1), MOST_DRAWN_STEPS) + 1]
    owner = track_of_point(tracks)
    starts = np.flatnonzero((np.diff(owner) == 0) & np.isin(owner[:-1], shown))
    starts = starts[: 2 * MOST_DRAWN_STEPS]
    # Tracks along one axis are drawn against time.
    xy = np.column_stack([tracks.position[:, ::-1], tracks.time])[:, :2]
    buffer = io.BytesIO()
    np.savez(
        buffer,
        steps=np.stack([xy[starts], xy[starts + 1]], axis=1),
        step_D=D[owner[starts]],
        D=D[order[:MOST_COUNTED_TRACKS]],
        sizes=[len(shown), len(tracks), tracks.position.shape[1]],
    )
    return buffer.getvalue()


@cache
def code_checksum() -> str:
    """Of our own source, which may change under one version number."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"), key=Path.as_posix)
    source = b"".join(path.read_bytes() for path in files)
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
