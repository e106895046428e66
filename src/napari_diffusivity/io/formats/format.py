"""What each file of this folder declares."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from ..layers.record import LayerRecord
from ..table import Table


@dataclass(frozen=True)
class Request:
    """What the user has said of a file: the names of some ``columns``, and which ``table``."""

    columns: Collection[str] = ()
    table: str | None = None


@dataclass(frozen=True)
class Format:
    """A kind of file, and how to read it.

    Attributes
    ----------
    suffixes : how its files are usually named. The manifest must list them too.
    recognizes : whether a file, given with its first bytes, is of this format.
    holds_localizations : a quick look, so that files meant for other readers are left to them.
    """

    name: str
    suffixes: tuple[str, ...]
    recognizes: Callable[[Path, bytes], bool]
    read: Callable[[Path, Request], Table | LayerRecord]
    holds_localizations: Callable[[Path], bool] = lambda _: True


def start_of_text(start: bytes) -> bytes:
    """A text file's first bytes, without a byte-order mark, blank space or the zeros of UTF-16."""
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def starts_with(magic: bytes) -> Callable[[Path, bytes], bool]:
    return lambda _, start: start.startswith(magic)
