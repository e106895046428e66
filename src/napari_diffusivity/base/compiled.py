"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from .workers import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

# numpy's error model lets divisions vectorize. Of fastmath only fused multiply-add is allowed,
# since the rest lets the compiler drop the checks for NaN and infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_NEWEST_TESTED_NUMBA = (0, 68)


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        COMPILING.depth += 1
        if announce := COMPILING.on_first:
            COMPILING.on_first = None
            announce()

    def on_end(self, _: Any) -> None:
        COMPILING.depth -= 1


event.register("numba:compile", _Announcer())


@cache
def _sources_digest(folder: Path) -> str:
    """A checksum of the files whose code a kernel in this folder may contain.

    A kernel calls only kernels of its own folder, and of the folders that contain it.
    """
    package = Path(__file__).parents[1]
    files = [Path(__file__), *sorted(folder.glob("*.py"))]
    for parent in folder.parents:
        if package in parent.parents:
            files.extend(sorted(parent.glob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later processes."""
    # numba checks only a kernel's own file, so it would miss a change to one that it calls. It
    # files machine code under this name, wherever its cache is.
    function.__qualname__ += "_" + _sources_digest(Path(function.__code__.co_filename).parent)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written to, as in a read-only container.
        return numba.njit(**_OPTIONS)(function)
    if numba.version_info.short <= _NEWEST_TESTED_NUMBA and not numba.config.DISABLE_JIT:
        _load_without_compiler(compiled)
    return compiled


def _load_without_compiler(compiled: Any) -> None:
    """Before it loads machine code, numba readies its whole compiler: a quarter of a short run.

    Our kernels need only its runtime. This uses private names, so later versions load as usual.
    """
    from numba.core.runtime import rtsys

    cache = compiled._cache  # noqa: SLF001

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():  # noqa: SLF001
            return cache._load_overload(signature, context)  # noqa: SLF001

    cache.load_overload = load


def inlined(function: Function) -> Function:
    """Compile into each caller, so that the caller's loop can still vectorize."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
