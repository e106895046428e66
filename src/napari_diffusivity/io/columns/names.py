"""Recognize columns by their names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from ...base.units import common_unit, physical_unit
from .tools import TOOLS, TRACKMATE_SUMMARIES, Tool

ROLES = ("track_id", "frame", "time", "z", "y", "x")
# napari and scikit-image number their axes, and x is the last.
_NUMBERED_AXIS = re.compile(r"(axis|centroid|weightedcentroid|centroidweighted)[0-3]")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_REPEAT = re.compile(r" #\d+$")
_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]\s*")
_SUFFIXED = re.compile(r"(.+?)[\s_/.]+([^\s_/.]+)")
_SQUARED = re.compile(r"\s*(?:\^2|\*\*2|²|2)$")


def without_square(unit: str) -> str:
    return _SQUARED.sub("", unit)


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, str | None]:
    """A column's name reduced to letters and digits, and the unit that it states.

    >>> split_name("Track ID"), split_name("X_err (µm)"), split_name("t_ms")
    (('trackid', None), ('xerr', 'µm'), ('t', 'ms'))
    """
    stem, unit = _REPEAT.sub("", name.translate(_WIDE_BRACKETS).strip().strip("'\"")), None
    if match := _BRACKETED.fullmatch(stem):
        stem, unit = match[1], match[2].strip() or None
    elif match := _SUFFIXED.fullmatch(stem):
        found = common_unit(without_square(match[2]))
        # In "x_min" and "start_frame" the last word is no unit.
        if found and found.kind != "frame" and match[2].lower() != "min":
            stem, unit = match[1], match[2]
    return re.sub(r"[\W_]", "", stem.casefold()), unit


def keys(names: str) -> set[str]:
    """Names that are separated by spaces, each reduced as by `split_name`."""
    return {split_name(name)[0] for name in names.split()}


_ROLE_OF = {key: role for tool in TOOLS for role, text in tool.names.items() for key in keys(text)}


def role_of(name: str) -> str | None:
    """The role that a column of this name has in any table."""
    return _ROLE_OF.get(split_name(name)[0])


def is_precision_role(role: str | None) -> bool:
    return role is not None and role.startswith(("sigma", "variance"))


# These words are too common to suggest a role in a table of unknown origin.
_VAGUE = {"id", "parent", "position", "precision"}
_LIKELY_ROLE_OF = {
    key: role
    for tool in TOOLS
    for role, text in (tool.own_names | tool.prefers).items()
    for key in keys(text) - _VAGUE
} | _ROLE_OF


def likely_role(name: str) -> str | None:
    """The role that a column has in some tool's table, before the table is known."""
    key = split_name(name)[0]
    return "x" if _NUMBERED_AXIS.fullmatch(key) else _LIKELY_ROLE_OF.get(key)


def matching_tools(columns: Iterable[str]) -> list[Tool]:
    present = {split_name(name)[0] for name in columns if not name.startswith("Unnamed: ")}
    return [
        tool
        for tool in TOOLS
        if any(
            signature == present if tool.complete else signature <= present
            for signature in map(keys, tool.signature.split("|"))
        )
    ]


def candidates(
    columns: Sequence[str], units: Mapping[str, str] | None = None
) -> dict[str, list[str]]:
    """The columns that could serve in each role. ``units`` are those that their names lack."""
    found: dict[str, list[str]] = {}
    for name in columns:
        if role := role_of(name):
            found.setdefault(role, []).append(name)

    has_precision = any(map(is_precision_role, found))

    def among(text: str) -> list[str]:
        return [name for name in columns if split_name(name)[0] in keys(text)]

    for tool in matching_tools(columns):
        for role, text in tool.prefers.items():
            if own := among(text):
                found[role] = own
        for role, text in tool.own_names.items():
            if (own := among(text)) and not (has_precision and is_precision_role(role)):
                found.setdefault(role, own)
    # Whatever a tool calls it, a column in seconds holds no frame numbers.
    if timed := [name for name in found.get("frame", []) if _states_time(name, units or {})]:
        found["frame"] = [name for name in found["frame"] if name not in timed]
        found["time"] = [n for n in found.get("time", []) if n not in found["frame"]] or timed
    if "time" in found and "frame" in found:
        found["time"] = [name for name in found["time"] if name not in found["frame"]]
    return {
        role: names for role, names in (_numbered_axes(columns, found) | found).items() if names
    }


def _states_time(name: str, units: Mapping[str, str]) -> bool:
    unit = physical_unit(units.get(name) or split_name(name)[1] or "")
    return unit is not None and unit.kind == "time"


def _numbered_axes(columns: Sequence[str], found: dict[str, list[str]]) -> dict[str, list[str]]:
    by_stem: dict[str, list[str]] = {}
    for name in sorted(columns):
        if match := _NUMBERED_AXIS.fullmatch(split_name(name)[0]):
            by_stem.setdefault(match[1], []).append(name)
    if not by_stem or "x" in found:
        return {}
    # A centre weighted by brightness is the better localization.
    axes = by_stem[max(by_stem, key=len)]
    first_is_frame = len(axes) == 4 or (len(axes) == 3 and not found.keys() & {"frame", "time"})
    spatial = axes[1:] if first_is_frame else axes
    roles = {axis: [name] for axis, name in zip("xyz", reversed(spatial), strict=False)}
    return roles | {"frame": axes[:1]} if first_is_frame else roles


def looks_like_localizations(columns: Sequence[str]) -> bool:
    """Whether there is an x, and at least two of a time, a track and a y."""
    found = candidates(columns)
    others = ["frame" in found or "time" in found, "track_id" in found, "y" in found]
    return "x" in found and others.count(True) >= 2


def is_trackmate_summary(columns: Iterable[str]) -> bool:
    """Whether this is one of the tables of tracks, edges or branches beside TrackMate's spots."""
    present = {split_name(name)[0] for name in columns}
    return "positionx" not in present and any(keys(each) <= present for each in TRACKMATE_SUMMARIES)


def distinct(names: Iterable[object]) -> list[str]:
    """Names made into distinct text. A repeat keeps its meaning, and so is ambiguous."""
    taken: dict[str, None] = {}
    for index, name in enumerate(names):
        stem = text = str(name).strip() or f"Unnamed: {index}"
        count = 1
        while text in taken:
            count += 1
            text = f"{stem} #{count}"
        taken[text] = None
    return list(taken)


def listed(names: Iterable[object], most: int = 30) -> str:
    shown = [repr(str(name)[:60]) for name in names]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")
