"""Do the parts that are not done yet, and keep what each gave."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from numbers import Integral
from pathlib import Path

from ...base.errors import InputError
from ...base.wording import current_interface, named
from ...base.workers import report, thread_count
from ..checksums import checksum
from ..settings_file import Description
from .executors import run_tasks
from .inputs import InputFile, readable
from .one_file import Outcome, Part, Task, code_checksum, process
from .resuming import forget, save, saved_description


@dataclass(frozen=True)
class Answer:
    """What one question gave for one file: the content of its settings file, or else an error."""

    part: Part
    description: Description = field(default_factory=dict)
    error: str | None = None
    reused: bool = False

    @property
    def file(self) -> InputFile:
        return self.part.file

    def with_warnings(self, warnings: Iterable[str]) -> "Answer":
        if self.error:
            return self
        every = [*self.description["warnings"], *warnings]
        return replace(self, description=self.description | {"warnings": every})


@dataclass
class Runner:
    """Runs parts into the folder ``out``. ``answers`` holds their results by `Part.table`.

    ``tracks`` holds, by each movie's name, the part that finds and saves its tracks.
    """

    out: Path
    jobs: int
    scheduler: str | None
    threads: int | None
    on_failure: Callable[[str, str], None] = lambda name, error: None
    answers: dict[str, Answer] = field(default_factory=dict)
    tracks: dict[str, Part] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, Integral) or self.jobs < 1:
            raise InputError(f"{named('jobs')} must be 1 or more, not {self.jobs!r}.")
        thread_count(self.threads)

    def run(self, parts: list[Part]) -> None:
        """The parts of each file must follow each other, so that it is read once."""
        n_files, n_done, tasks = len({part.file.name for part in parts}), 0, []
        threads = self.threads or (1 if self.jobs > 1 or self.scheduler else None)
        checksum_of = cache(checksum)

        def report_progress() -> None:
            report(n_done, n_files)

        for name, of_file in groupby(parts, lambda part: part.file.name):
            pending = [part for part in of_file if not self._reuse(part, checksum_of)]
            tracks = self.tracks.get(name)
            if tracks and not self._reuse(tracks, checksum_of):
                pending.insert(0, tracks)
            if pending:
                tasks.append(
                    Task(pending, tracks, self.out, threads, current_interface(), code_checksum())
                )
            else:
                n_done += 1
            report_progress()
        for task, given in run_tasks(process, tasks, self.jobs, self.scheduler, report_progress):
            # A task whose worker was lost gives one error for all its parts.
            outcomes = given if isinstance(given, list) else [given] * len(task.parts)
            errors = [self._keep(*each).error for each in zip(task.parts, outcomes, strict=True)]
            for error in dict.fromkeys(filter(None, errors)):
                self.on_failure(task.parts[0].file.name, error)
            n_done += 1
            report_progress()

    def _reuse(self, part: Part, checksum_of: Callable[[Path], str | None]) -> bool:
        if description := saved_description(part, self.out, checksum_of):
            self.answers[part.table] = Answer(part, description, reused=True)
        return description is not None

    def _keep(self, part: Part, outcome: Outcome | BaseException) -> Answer:
        if isinstance(outcome, Outcome):
            save(part, outcome, self.out)
            answer = Answer(part, outcome.description)
        else:
            forget(part, self.out)
            error = str(outcome) if isinstance(outcome, InputError) else f"It failed: {outcome}"
            answer = Answer(part, error=readable(error))
        self.answers[part.table] = answer
        return answer
