"""How kernels are compiled."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numpy's error model lets divisions vectorize. Of fastmath only fused multiply-add is allowed,
# since the rest lets the compiler drop the checks for NaN and infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _forget_outdated_code() -> None:
    """numba checks only a kernel's own file, so it would miss an edit to one that it calls."""
    folder = Path(__file__).parents[1] / "likelihood"
    with suppress(OSError, ValueError):
        newest = max(path.stat().st_mtime for path in folder.rglob("*.py"))
        for index in folder.rglob("*.nbi"):
            if index.stat().st_mtime < newest < time.time():
                index.unlink()


_forget_outdated_code()


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later processes."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written to, as in a read-only container.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile into each caller, so that the caller's loop can still vectorize."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
