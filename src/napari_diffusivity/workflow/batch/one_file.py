"""The work on one file of an experiment. It runs on a worker, which reads but writes nothing."""

import hashlib
import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np

from ... import __version__
from ...analysis.experiments.duplicates import earliest_steps
from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.notices import Level, texts
from ...base.wording import Interface, worded_for
from ...base.workers import Cancelled, one_blas_thread
from ...io.columns.source import Source
from ...io.formats import saved
from ...io.layers.record import record_of_source
from ...io.writing import to_csv
from ...questions.report import Report
from ...tracks.trajectories import Trajectories, track_of_point
from ..checksums import checksum
from ..file_job import FileJob
from ..loading import inputs_of, open_source, open_tracks, reading_settings
from ..main_job import ask, option_files, with_filter
from ..methods import methods_sentences
from ..settings import Settings
from ..settings_file import FORMAT, FORMAT_VERSION, Description, describe
from .asked import Asked
from .folder import CACHE, TABLES, TRACKS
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

    def side_table(self, key: str) -> str:
        return f"{self.folder}_{key}{self.table.removeprefix(self.folder)}"

    @property
    def page(self) -> str:
        return f"{CACHE}/pages/{self.file.name}.npz"


@dataclass(frozen=True)
class Task:
    """All the parts of one file, which is then read once. ``code`` is the caller's checksum.

    A movie has a part for its ``tracks``, which is among ``parts`` unless they are saved already.
    """

    parts: list[Part]
    tracks: Part | None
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
            with worded_for(task.interface), one_blas_thread():
                outcomes.append(analysis.answer(part))
        except Cancelled:
            raise
        except InputError as error:
            outcomes.append(InputError(str(error)))
        except MemoryError:
            outcomes.append(RuntimeError("the computer ran out of memory."))
        except Exception as error:  # Whatever one file does, the others must go on.
            outcomes.append(RuntimeError(f"{type(error).__name__}: {error}"))
    return outcomes


class _FileAnalysis:
    """Answers a task's parts from one reading of its file."""

    def __init__(self, task: Task) -> None:
        self._task, self._checksum = task, cache(checksum)
        self._tracks = _MovieTracks(task.tracks, task.out) if task.tracks else None
        read = self._tracks.read if self._tracks else open_tracks
        self._job = FileJob(task.parts[0].file.path, read=read)

    def answer(self, part: Part) -> Outcome:
        # Taken before reading, so that a file which changes meanwhile is done again next time.
        self._checksum(part.file.path)
        if self._tracks and part.folder == TRACKS:
            content, read = self._tracks.find()
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
            return Outcome(header, {part.table: content}, self._checksums(part, read))
        asked, question = part.asked, part.asked.question
        variant = self._job.for_question(question, asked.settings, asked.options)
        diagnosis = variant.review().notices(question, asked.options) if question.checked else []
        prepared = with_filter(variant.prepared.with_notices(diagnosis))
        options = dict(asked.options)
        if "threads" in question.own_options:
            options["threads"] = self._task.threads
        report = ask(question, prepared, options)
        folder = (self._task.out / part.table).parent
        description = describe(report, prepared, folder, self._checksum) | {
            "numbers": list(report.numbers),
            "diagnosis": list(texts(diagnosis, Level.WARNING)),
            "questions_advised": {
                each.text: each.fix.question for each in (*diagnosis, *report.notices) if each.fix
            },
            "general_methods": methods_sentences(report, prepared, general=True),
        }
        files = {} if part.folder.startswith(CACHE) else _table_files(report, part)
        if part.folder == TABLES:
            files[part.page] = _page_data(prepared.tracks, report.table["D"].to_numpy())
            description["sketch"] = earliest_steps(variant.prepared.tracks)
        inputs = [*prepared.inputs, *option_files(question, options)]
        return Outcome(description, files, self._checksums(part, inputs))

    def _checksums(self, part: Part, inputs: Iterable[Path]) -> dict[Path, str | None]:
        """The checksum of a folder of frames covers all the files in it."""
        own = part.file.path
        others = [path for path in inputs if not path.is_relative_to(own.resolve())]
        return {path: self._checksum(path) for path in (own, *others)}


class _MovieTracks:
    """A movie's tracks, which are found once and then read from their saved form."""

    def __init__(self, part: Part, out: Path) -> None:
        self._part, self._out = part, out
        self._content: bytes | None = None
        self._error: Exception | None = None

    def find(self) -> tuple[bytes, Iterable[Path]]:
        """Fit and link the spots. Returns the saved layer, and the files that were read."""
        file, settings = self._part.file, self._part.asked.settings
        try:
            source = open_tracks(file.path, settings)
            with TemporaryDirectory() as folder:
                path = Path(folder, "tracks.csv")
                saved.write(record_of_source(source, PurePosixPath(file.name).stem), path)
                self._content = path.read_bytes()
        except Exception as error:
            # Otherwise `read` would take the outdated tracks of an earlier run.
            self._error = error
            raise
        return self._content, inputs_of(source, settings)

    def read(self, movie: Path, settings: Settings) -> Source:
        """In place of `open_tracks`. A first run and a resumed one thus get the same tracks."""
        if reading_settings(settings) != self._part.asked.settings:
            return open_tracks(movie, settings)
        if self._error:
            raise self._error
        try:
            content = self._content or (self._out / self._part.table).read_bytes()
        except OSError:  # A worker on a cluster may not see the folder of results.
            content, _ = self.find()
        with TemporaryDirectory() as folder:
            path = Path(folder, "tracks.csv")
            path.write_bytes(content)
            source = open_source(path)
        source.path = movie.resolve()
        return source


def _table_files(report: Report, part: Part) -> dict[str, bytes]:
    """The report's tables as CSV, by their paths below the folder of results."""
    tables = {part.side_table(key): table for key, table in report.more_tables.items()}
    files = {}
    for path, table in {part.table: report.table, **tables}.items():
        buffer = io.BytesIO()
        to_csv(table, buffer)
        files[path] = buffer.getvalue()
    return files


def _page_data(tracks: Trajectories, D: Floats) -> bytes:
    """As many whole tracks as a page can show, and D for its histogram."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(tracks.n_points > 1))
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
        sizes=[len(shown), len(order), tracks.position.shape[1]],
    )
    return buffer.getvalue()


@cache
def code_checksum() -> str:
    """Of our own source, which may change under one version number."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"), key=Path.as_posix)
    source = b"".join(path.read_bytes() for path in files)
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
