"""Run one function over many tasks: here, in other processes, or on a dask cluster.

Only a few tasks are under way at once, so that memory does not grow with their number.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

from ...base.errors import InputError, import_extra
from ...base.workers import watching

Task = TypeVar("Task")
Work = Callable[[Task], Any]
# Tasks and their results, or an exception that says how a task's worker was lost.
Outcomes = Iterator[tuple[Task, Any]]
Poll = Callable[[], None]
# How often progress is reported, and cancelling noticed, while workers are busy.
POLL_SECONDS = 0.2
# Long enough for dask to restart a worker that died.
PATIENCE_SECONDS = 20


def run_tasks(
    work: Work[Task], tasks: list[Task], jobs: int, scheduler: str | None, poll: Poll
) -> Outcomes[Task]:
    """Yield results as they come. ``poll`` is called while waiting, and may raise to stop."""
    if not tasks:
        return
    if scheduler:
        yield from _on_cluster(work, tasks, scheduler, poll)
    elif jobs > 1:
        yield from _in_processes(work, tasks, jobs, poll)
    else:
        # A long task's own progress is not shown, but gives the chance to cancel it.
        outside = copy_context()
        for task in tasks:
            with watching(lambda *_: outside.run(poll)):
                result = work(task)
            yield task, result


def _in_processes(work: Work[Task], tasks: list[Task], jobs: int, poll: Poll) -> Outcomes[Task]:
    """Each worker has pipes of its own, which close when either end dies.

    The standard pools share one pipe, so a killed worker fails every task under way, or hangs the
    run. Their workers also run the user's script again, which may open a second napari.
    """
    # A task whose worker dies gets a second try.
    queue = deque((task, True) for task in tasks)
    workers: list[_Worker] = []
    running: dict[futures.Future[Any], tuple[_Worker, Task, bool]] = {}
    with futures.ThreadPoolExecutor(jobs) as listeners:
        try:
            while queue or running:
                while queue and len(running) < jobs:
                    busy = [each[0] for each in running.values()]
                    if len(busy) == len(workers):
                        workers.append(_Worker())
                    worker = next(each for each in workers if each not in busy)
                    task, may_retry = queue.popleft()
                    running[listeners.submit(worker.call, work, task)] = worker, task, may_retry
                poll()
                for future in futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                    worker, task, may_retry = running.pop(future)
                    if future.exception() is None:
                        yield task, future.result()
                        continue
                    workers.remove(worker)
                    worker.stop()
                    if may_retry:
                        queue.append((task, False))
                    else:
                        yield task, RuntimeError("its worker died twice, perhaps out of memory.")
        finally:
            for worker in workers:
                worker.stop()


class _Worker:
    def __init__(self) -> None:
        start = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as batch; batch.serve()"
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", start, *sys.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def call(self, work: Work[Task], task: Task) -> Any:
        pickle.dump((work, task), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """The main loop of a worker process: read a task, and write back its result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    # Whatever a library prints must not land among the answers.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with suppress(EOFError, OSError), answers:
        while True:
            work, task = pickle.load(sys.stdin.buffer)
            pickle.dump(work(task), answers)
            answers.flush()


def _on_cluster(work: Work[Task], tasks: list[Task], address: str, poll: Poll) -> Outcomes[Task]:
    distributed = import_extra("distributed", "dask[distributed]", "Running on a cluster")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise InputError(f"The scheduler at {address} has no workers. Start one.") from error
        executor = client.get_executor(pure=False)
        # Each thread has one task running and one waiting.
        most_running = 2 * max(sum(client.nthreads().values()), 1)
        queue = deque(tasks)
        running: dict[futures.Future[Any], Task] = {}
        last_seen = time.monotonic()
        while queue or running:
            if client.status != "running":
                raise InputError(f"The scheduler at {address} is gone. Run again to resume.")
            with suppress(OSError):
                if client.nthreads():
                    last_seen = time.monotonic()
            if time.monotonic() - last_seen > PATIENCE_SECONDS:
                raise InputError(
                    f"The scheduler at {address} has lost all its workers. Start one, and run "
                    "again to resume."
                )
            while queue and len(running) < most_running:
                task = queue.popleft()
                running[executor.submit(work, task)] = task
            poll()
            for future in futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                lost = ConnectionError("the cluster dropped it.") if future.cancelled() else None
                yield running.pop(future), lost or future.exception() or future.result()
