"""Do the parts that are not done yet, and keep what each gave."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from numbers import Integral
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...base.wording import current_face, named
from ...base.workers import report, thread_count
from .executors import run_tasks
from .one_file import Outcome, Part, Task, code_digest, process
from .resuming import forget, save, saved_description

# A part's settings file, or else its error.
Found = dict[str, Any] | str


@dataclass
class Runner:
    out: Path
    jobs: int
    scheduler: str | None
    threads: int | None
    on_failure: Callable[[str, str], None] = lambda name, error: None
    # Both go by the part's table.
    found: dict[str, Found] = field(default_factory=dict)
    reused: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, Integral) or self.jobs < 1:
            raise InputError(f"{named('jobs')} must be 1 or more, not {self.jobs!r}.")
        thread_count(self.threads)

    def run(self, parts: list[Part]) -> None:
        """Those of one file must be neighbours."""
        names, done, tasks = {part.item.name for part in parts}, 0, []
        threads = self.threads or (1 if self.jobs > 1 or self.scheduler else None)
        for _, of_file in groupby(parts, lambda part: part.item.name):
            if pending := [part for part in of_file if not self._reuse(part)]:
                tasks.append(Task(pending, self.out, threads, current_face(), code_digest()))
            else:
                done += 1
            report(done, len(names))

        def pulse() -> None:
            report(done, len(names))

        for task, given in run_tasks(process, tasks, self.jobs, self.scheduler, pulse):
            outcomes = given if isinstance(given, list) else [given] * len(task.parts)
            errors = [self._keep(*each) for each in zip(task.parts, outcomes, strict=True)]
            for error in dict.fromkeys(filter(None, errors)):
                self.on_failure(task.parts[0].item.name, error)
            done += 1
            pulse()

    def _reuse(self, part: Part) -> bool:
        if description := saved_description(part, self.out):
            self.found[part.table] = description
            self.reused.add(part.table)
        return bool(description)

    def _keep(self, part: Part, outcome: Outcome | BaseException) -> str | None:
        if isinstance(outcome, Outcome):
            save(part, outcome, self.out)
            self.found[part.table] = outcome.description
            return None
        forget(part, self.out)
        error = str(outcome) if isinstance(outcome, InputError) else f"It failed: {outcome}"
        self.found[part.table] = error
        return error
