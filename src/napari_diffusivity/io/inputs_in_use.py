"""Which files a job reads, so that no output replaces one and a batch knows when one changes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..base.errors import InputError

_observer: ContextVar[Callable[[Path], None] | None] = ContextVar("observer", default=None)
_protected: ContextVar[Iterable[Path]] = ContextVar("protected", default=())


def note_input(path: Path) -> None:
    """Call it before the file is read."""
    if observer := _observer.get():
        observer(path)


@contextmanager
def observing_inputs(observer: Callable[[Path], None]) -> Iterator[None]:
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


@contextmanager
def protecting(paths: Iterable[Path] = ()) -> Iterator[None]:
    """Inside, nothing is written over these files, or over one that is read there."""
    inputs = {*_protected.get(), *paths}
    token = _protected.set(inputs)
    try:
        with observing_inputs(inputs.add):
            yield
    finally:
        _protected.reset(token)


def refuse_inputs(outputs: Iterable[Path]) -> None:
    for output in outputs:
        if output.exists() and any(p.exists() and output.samefile(p) for p in _protected.get()):
            raise InputError(f"{output.name} is an input file. Choose another name for the output.")
