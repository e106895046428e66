"""Notices: what a result tells its user besides the numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Level(StrEnum):
    """How much attention a notice needs."""

    # An assumption that was made.
    NOTE = "note"
    # Something about the molecules, such as confinement.
    FINDING = "finding"
    # A reported number is wrong by enough to matter.
    WARNING = "warning"


@dataclass(frozen=True)
class Fix:
    """What the user can do about a notice. In napari it is a button.

    Attributes
    ----------
    label : the text of the button.
    settings : changes to the settings that all questions share.
    options : changes to the options of the question that was asked.
    ask_for : the name of a setting that only the user can supply, such as the exposure.
    question : the name of a question that looks into the matter.
    """

    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    ask_for: str = ""
    question: str = ""


@dataclass(frozen=True)
class Notice:
    """A text for the user, with its level and perhaps a fix.

    A note about a step of the analysis may hold a ``method``: its sentence in a methods paragraph.
    """

    level: Level
    text: str
    fix: Fix | None = None
    method: str = ""


def note(text: str, fix: Fix | None = None, *, method: str = "") -> Notice:
    """State an assumption."""
    return Notice(Level.NOTE, text, fix, method)


def finding(text: str, fix: Fix | None = None) -> Notice:
    """State something about the molecules."""
    return Notice(Level.FINDING, text, fix)


def warning(text: str, fix: Fix | None = None) -> Notice:
    """Say that a number is wrong: why, by how much, and what to do."""
    return Notice(Level.WARNING, text, fix)


def texts(notices: Iterable[Notice], level: Level | None = None) -> tuple[str, ...]:
    """The texts of the notices of one level, or of all of them.

    >>> texts([note("z is constant."), warning("The stage drifts.")], Level.WARNING)
    ('The stage drifts.',)
    """
    return tuple(each.text for each in notices if level is None or each.level is level)
