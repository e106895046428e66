"""Read MTrackJ's .mdf files, which list each track's points in pixels and frames."""

from pathlib import Path

import pandas as pd

from ...base.errors import InputError
from ..columns.numbers import as_numbers
from ..table import Table
from .format import Format, Request, start_of_text
from .sniffing import to_utf8

# The values of a line that starts with "Point". The first is the point's number in its track.
_POINT_VALUES = ("PID", "x", "y", "z", "frame", "C")
_IGNORED_AFTER_TRACKS = ("assembly", "displaying")


def read(path: Path, request: Request) -> Table:
    """The columns are named as in MTrackJ's own tables. Track numbers start again in a cluster."""
    text, notes = to_utf8(path.read_bytes())
    lines = [(n, line.split()) for n, line in enumerate(text.decode().splitlines(), 1)]
    lines = [(number, words) for number, words in lines if words]
    if [word.lower() for word in lines[-1][1][:3]] != ["end", "of", "mtrackj"]:
        raise InputError('It does not end with "End of MTrackJ Data File", so it seems cut short.')
    cluster, track, points = "1", None, []
    for number, (first_word, *values) in lines[:-1]:
        kind = first_word.lower()
        if kind == "cluster" and values:
            cluster = values[0]
        elif kind == "track" and values:
            track = values[0]
        elif kind == "point" and track and len(values) == len(_POINT_VALUES):
            points.append([cluster, track, *values])
        elif kind == "point" or (track and kind not in _IGNORED_AFTER_TRACKS):
            raise InputError(
                f'Line {number:,} is not of the form "Track N" or "Point N x y z t c". Correct it.'
            )
    if not points:
        raise InputError("It holds no points.")
    rows = pd.DataFrame(points, columns=["CID", "TID", *_POINT_VALUES]).apply(as_numbers)
    return Table(rows, notes=notes)


def _is_mtrackj(_: Path, start: bytes) -> bool:
    first_words = start_of_text(start).lower().split()
    return first_words[:1] == [b"mtrackj"] and first_words[2:4] == [b"data", b"file"]


FORMAT = Format("MTrackJ", (".mdf",), _is_mtrackj, read)
