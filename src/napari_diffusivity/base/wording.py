"""How messages speak: of options, in the words of the face that shows them; and of warnings."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from .notices import Level, Notice, note, warning


class Caution(str):
    """A note that is also a warning: it says that D may be wrong, why, and what to do."""


@dataclass(frozen=True)
class Face:
    """``names`` holds what it calls each option."""

    kind: Literal["python", "command", "widget"]
    names: Mapping[str, str] = field(default_factory=dict)


_face: ContextVar[Face | None] = ContextVar("face", default=None)


def current_face() -> Face:
    return _face.get() or Face("python")


@contextmanager
def speaking(face: Face) -> Iterator[None]:
    """Word the messages that this thread makes for this face."""
    token = _face.set(face)
    try:
        yield
    finally:
        _face.reset(token)


def by_face(*, python: str, command: str, widget: str) -> str:
    return {"python": python, "command": command, "widget": widget}[current_face().kind]


def named(option: str) -> str:
    """What to call an option.

    >>> with speaking(Face("command")):
    ...     named("pixel_size")
    '--pixel-size'
    """
    return current_face().names.get(option) or by_face(
        python=option,
        command=f"--{option.replace('_', '-')}",
        widget=f'"{spoken(option).capitalize()}"',
    )


def spoken(code: str) -> str:
    """A status or another code name, for use outside tables."""
    return {"repeated_time": "with a repeated time", "uneven_spacing": "unevenly spaced"}.get(
        code, code.replace("_", " ")
    )


def counted(number: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(2500, "row")
    ('1 row', '2,500 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def cautions(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(note for note in notes if isinstance(note, Caution))


def as_notices(notes: Iterable[Notice | str]) -> tuple[Notice, ...]:
    """For code that still passes strings."""
    return tuple(
        each if isinstance(each, Notice) else (warning if isinstance(each, Caution) else note)(each)
        for each in notes
    )


def as_strings(notices: Iterable[Notice]) -> tuple[str, ...]:
    """For code that still looks for a `Caution`."""
    return tuple(Caution(n.text) if n.level is Level.WARNING else n.text for n in notices)


def plain_notes(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if not isinstance(note, Caution)]
