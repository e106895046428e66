"""Tidy up after a Qt widget is destroyed."""

from collections.abc import Callable
from typing import Any

# Python's garbage collector may run on a worker thread. If it cleared one of these functions along
# with its widget, Qt would call it later and crash, so they are held here until they have run.
_waiting: set[Callable[[], None]] = set()


def on_destroyed(native: Any, action: Callable[[], Any]) -> None:
    def run_once() -> None:
        _waiting.discard(run_once)
        action()

    _waiting.add(run_once)
    native.destroyed.connect(run_once)
