"""Fill numba's cache on disk from a process of its own, so that no later click waits for it."""

import atexit
import os
import subprocess
import sys
from functools import cache

from ..workflow.precompile import compile_all


@cache
def compile_in_background() -> "subprocess.Popen[bytes]":
    """Start the process, once. The call returns at once.

    numba holds the GIL and a global lock while it compiles, so a thread would slow the window and
    hold up the user's own question. Another process, of low priority, does neither.
    """
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as own; own.main()"
    process = subprocess.Popen(
        [sys.executable, "-c", start, *sys.path],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
    )
    atexit.register(process.wait)
    atexit.register(process.terminate)
    return process


def main() -> None:
    """Drawing comes first, since it freezes the window, where our own jobs only show progress."""
    if sys.platform != "win32":
        os.nice(19)
    try:
        _compile_drawing()
    finally:
        compile_all()


def _compile_drawing() -> None:
    """napari compiles its own kernels for the first shape that is ever drawn, for about 20 s."""
    from napari.layers import Shapes

    # Each state that a polygon passes through while it is drawn needs kernels of its own.
    outline = [(0, 0), (0, 2), (1, 1), (2, 2), (2, 0)]
    layer = Shapes(ndim=2)
    layer.add_paths([outline[:2]])
    layer.add_polygons([outline, [outline[0], *outline]])
