"""Run one function over many tasks: here, in other processes, or on a dask cluster.

Only a few tasks are under way at once, so that memory does not grow with their number.
"""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import suppress
from multiprocessing import connection
from typing import Any, TypeVar

from ...base.errors import InputError, import_extra

Task = TypeVar("Task")
Work = Callable[[Task], Any]
# Tasks and their results, or an exception that says how a task's worker was lost.
Outcomes = Iterator[tuple[Task, Any]]
Pulse = Callable[[], None]
PULSE_SECONDS = 0.2


def run_tasks(
    work: Work[Task], tasks: list[Task], jobs: int, scheduler: str | None, pulse: Pulse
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


def _in_processes(work: Work[Task], tasks: list[Task], jobs: int, pulse: Pulse) -> Outcomes[Task]:
    """Each worker has a pipe of its own, which closes when either end dies.

    The standard pools share one pipe, so a killed worker fails every task under way, or hangs
    the run if it was writing, and a killed run leaves its workers waiting for ever.
    """
    context = multiprocessing.get_context("spawn")
    # A task whose worker dies gets a second try.
    queue = deque((task, True) for task in tasks)
    workers: dict[Any, Any] = {}
    running: dict[Any, tuple[Task, bool]] = {}
    try:
        while queue or running:
            while queue and len(running) < jobs:
                pipe = next((idle for idle in workers if idle not in running), None)
                if pipe is None:
                    pipe, far_end = context.Pipe()
                    worker = context.Process(target=_serve, args=(work, far_end), daemon=True)
                    worker.start()
                    far_end.close()
                    workers[pipe] = worker
                running[pipe] = queue.popleft()
                with suppress(OSError):  # A dead worker shows when its pipe is read.
                    pipe.send(running[pipe][0])
            pulse()
            ready: list[Any] = connection.wait(list(running), PULSE_SECONDS)
            for pipe in ready:
                task, may_retry = running.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    _dismiss(pipe, workers.pop(pipe))
                    if may_retry:
                        queue.append((task, False))
                        continue
                    outcome = RuntimeError("its worker died twice, perhaps for lack of memory.")
                yield task, outcome
    finally:
        for pipe, worker in workers.items():
            _dismiss(pipe, worker)


def _serve(work: Work[Task], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))


def _dismiss(pipe: Any, worker: Any) -> None:
    pipe.close()
    worker.terminate()
    worker.join()


def _on_cluster(work: Work[Task], tasks: list[Task], address: str, pulse: Pulse) -> Outcomes[Task]:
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
        executor, width = client.get_executor(pure=False), 2 * sum(client.nthreads().values())
        queue = deque(tasks)
        running: dict[futures.Future[Any], Task] = {}
        while queue or running:
            if client.status != "running":
                raise InputError(f"The scheduler at {address} is gone. Run again to resume.")
            while queue and len(running) < max(width, 2):
                task = queue.popleft()
                running[executor.submit(work, task)] = task
            pulse()
            for future in futures.wait(running, PULSE_SECONDS, futures.FIRST_COMPLETED).done:
                lost = ConnectionError("the cluster dropped it.") if future.cancelled() else None
                yield running.pop(future), lost or future.exception() or future.result()
