"""How kernels are compiled, and how their machine code is kept for later processes."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .workers import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

# numpy's error model lets divisions vectorize. Of fastmath only fused multiply-add is allowed,
# since the rest lets the compiler drop the checks for NaN and infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# The quick way to load a kernel uses numba's private names, which were tested up to this version.
_NEWEST_TESTED_NUMBA = (0, 68)
_PACKAGE = __name__.partition(".")[0]


class _CompileListener(event.Listener):
    """Records when one of our kernels compiles. Other libraries' kernels are ignored."""

    def on_start(self, started: Any) -> None:
        if not _is_our_kernel(started):
            return
        COMPILING.depth += 1
        if announce := COMPILING.on_first:
            COMPILING.on_first = None
            announce()

    def on_end(self, ended: Any) -> None:
        if _is_our_kernel(ended):
            COMPILING.depth -= 1


def _is_our_kernel(compilation: Any) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.partition(".")[0] == _PACKAGE


event.register("numba:compile", _CompileListener())


class _KernelCache(FunctionCache):
    """numba's cache on disk. If it cannot be read or written, the kernel is simply compiled."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if numba.version_info.short > _NEWEST_TESTED_NUMBA:
                return super().load_overload(signature, context)
            # numba would first prepare its whole compiler, which takes a quarter of a short run.
            # Machine code that is compiled already needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (OSError, EOFError, UnpicklingError):
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, compiled)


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
    # numba checks only a kernel's own file, so it would miss a change to a kernel that it calls.
    # It files machine code under this name, so a new checksum makes it compile again.
    function.__qualname__ += "_" + _sources_digest(Path(function.__code__.co_filename).parent)
    compiled = numba.njit(**_OPTIONS)(function)
    # numba raises this if it finds no folder to write to, as in a read-only container.
    with suppress(RuntimeError):
        compiled._cache = _KernelCache(function)  # noqa: SLF001
    return compiled


def inlined(function: Function) -> Function:
    """Compile into each caller, so that the caller's loop can still vectorize."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
