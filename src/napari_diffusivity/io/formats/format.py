"""What each file of this folder declares."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from ..layers.record import LayerRecord
from ..table import Table


@dataclass(frozen=True)
class Format:
    """
    Attributes
    ----------
    suffixes : how its files are usually named. The manifest must list them too.
    recognizes : whether a file, given with its first bytes, is of this format.
    read : takes the file, and the column names that the user has given.
    holds_localizations : a quick look, so that files meant for other readers are left to them.
    """

    name: str
    suffixes: tuple[str, ...]
    recognizes: Callable[[Path, bytes], bool]
    read: Callable[[Path, Collection[str]], Table | LayerRecord]
    holds_localizations: Callable[[Path], bool] = lambda _: True


def starts_with(magic: bytes) -> Callable[[Path, bytes], bool]:
    return lambda _, start: start.startswith(magic)
