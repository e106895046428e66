"""Run GIL-free kernels over chunks on a thread pool, with progress and cancelling.

numba's own parallel loops are avoided: their fallback threading layer is not safe to enter from
two threads, and they can be neither watched nor stopped.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar

from .errors import InputError
from .wording import named

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
Watcher = Callable[[int, int], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class Cancelled(Exception):
    """Raised by a watcher to stop the work that it watches."""


class _Compiling:
    """Whether one of our kernels is compiling in any thread, so that each interface can say so."""

    NOTICE = "Compiling, which takes some seconds and happens once after installing."
    depth = 0
    on_first: Callable[[], None] | None = None


COMPILING = _Compiling()


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call ``watcher(done, total)`` as work started in this thread goes on."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(done: int, total: int) -> None:
    """Tell the watcher, if there is one, how far the work has come. It may cancel the work."""
    if watcher := _watcher.get():
        watcher(done, total)


def thread_count(threads: int | None) -> int:
    """The number of threads to use. None means one for each core that this process may use."""
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"{named('threads')} must be a whole number from 1 up, not {threads!r}.")
    return int(threads)


def map_chunks(
    work: Callable[[Chunk], Result], chunks: Sequence[Chunk], threads: int | None = None
) -> list[Result]:
    """The results of ``work`` on each chunk, in order."""
    n_threads = min(thread_count(threads), len(chunks))
    pool = ThreadPoolExecutor(n_threads) if n_threads > 1 else None
    results = []
    try:
        for result in pool.map(work, chunks) if pool else map(work, chunks):
            results.append(result)
            report(len(results), len(chunks))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results


_blas_users: list[Any] = []
_blas_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread.

    Our matrices are small, and on a busy machine BLAS's threads only wait for each other. The limit
    holds for the whole process, so the last of our threads to leave lifts it.
    """
    with _blas_lock:
        if _blas_users:
            limit = _blas_users[0]
        else:
            limit = _blas_controller(len(sys.modules)).limit(limits=1, user_api="blas")
        _blas_users.append(limit)
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_users.pop()
            if not _blas_users:
                limit.restore_original_limits()


@lru_cache(maxsize=1)
def _blas_controller(n_modules: int) -> Any:
    """Finding the BLAS libraries is slow, so it is repeated only after a further import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
