"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numpy's error model lets divisions vectorize. Of fastmath only fused multiply-add is allowed,
# since the rest lets the compiler drop the checks for NaN and infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later processes."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written to, as in a read-only container.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile into each caller, so that the caller's loop can still vectorize."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
