"""Helpers for messages, which name each option as the interface that shows them does."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Interface:
    """Where a message will be shown. ``names`` holds what each option is called there."""

    kind: Literal["python", "command", "widget"]
    names: Mapping[str, str] = field(default_factory=dict)


_interface: ContextVar[Interface | None] = ContextVar("interface", default=None)


def current_interface() -> Interface:
    return _interface.get() or Interface("python")


@contextmanager
def worded_for(interface: Interface) -> Iterator[None]:
    """Word the messages that this thread makes for this interface."""
    token = _interface.set(interface)
    try:
        yield
    finally:
        _interface.reset(token)


def by_interface(*, python: str, command: str, widget: str) -> str:
    """The one of these texts that suits the current interface."""
    return {"python": python, "command": command, "widget": widget}[current_interface().kind]


def named(option: str) -> str:
    """What the current interface calls an option.

    >>> with worded_for(Interface("command")):
    ...     named("pixel_size")
    '--pixel-size'
    """
    return current_interface().names.get(option) or by_interface(
        python=option,
        command=f"--{option.replace('_', '-')}",
        widget=f'"{spoken(option).capitalize()}"',
    )


def spoken(code: str) -> str:
    """A status or another code name, in words for use outside tables."""
    special = {"repeated_time": "with a repeated time", "uneven_spacing": "unevenly spaced"}
    return special.get(code, code.replace("_", " "))


def counted(number: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(2500, "row")
    ('1 row', '2,500 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
