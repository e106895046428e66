"""Run one function over many tasks: here, in other processes, or on a dask cluster."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from ..errors import InputError, import_extra

Task = TypeVar("Task")
Work = Callable[[Task], Any]
# Tasks and their results, or the exception that a task's worker died of.
Outcomes = Iterator[tuple[Task, Any]]


def run_tasks(
    work: Work[Task], tasks: list[Task], jobs: int, scheduler: str | None, pulse: Callable[[], None]
) -> Outcomes[Task]:
    """Yield results as they come. ``pulse`` is called while waiting, and may raise to stop."""
    if not tasks:
        return
    if scheduler:
        yield from _on_cluster(work, tasks, scheduler, pulse)
    elif jobs > 1:
        yield from _in_processes(work, tasks, jobs, pulse)
    else:
        for task in tasks:
            yield task, work(task)


def _feed(
    executor: Executor, work: Work[Task], queue: deque[Task], width: int, pulse: Callable[[], None]
) -> Outcomes[Task]:
    """Keep only ``width`` tasks under way, so that memory does not grow with their number."""
    running: dict[Future[Any], Task] = {}
    broken = False
    while running or (queue and not broken):
        while queue and len(running) < width and not broken:
            try:
                running[executor.submit(work, queue[0])] = queue[0]
                queue.popleft()
            except BrokenProcessPool:
                broken = True
        pulse()
        for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
            lost = ConnectionError("the cluster dropped it") if future.cancelled() else None
            yield running.pop(future), lost or future.exception() or future.result()


def _in_processes(
    work: Work[Task], tasks: list[Task], jobs: int, pulse: Callable[[], None]
) -> Outcomes[Task]:
    queue, suspects = deque(tasks), deque[Task]()
    while queue or suspects:
        # A worker's death fails every task under way. Running those alone finds the one to blame.
        alone = not queue
        width = 1 if alone else min(jobs, len(queue))
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(width, context, initializer=_follow_parent)
        try:
            for task, outcome in _feed(pool, work, suspects if alone else queue, width, pulse):
                if isinstance(outcome, BrokenProcessPool) and not alone:
                    suspects.append(task)
                else:
                    yield task, outcome
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _follow_parent() -> None:
    """End this worker when the run is killed, which would otherwise leave it waiting for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    work: Work[Task], tasks: list[Task], address: str, pulse: Callable[[], None]
) -> Outcomes[Task]:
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
        width = 2 * sum(client.nthreads().values())
        yield from _feed(client.get_executor(pure=False), work, deque(tasks), width, pulse)
