"""Recognize columns by their names."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ...base.units import common_unit
from .tools import TOOLS, Tool

ROLES = ("track_id", "frame", "time", "z", "y", "x")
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
    stem, unit = _REPEAT.sub("", name.strip().strip("'\"")), None
    if match := _BRACKETED.fullmatch(stem):
        stem, unit = match[1], match[2].strip() or None
    elif match := _SUFFIXED.fullmatch(stem):
        found = common_unit(without_square(match[2]))
        # In "x_min" and "start_frame" the last word is no unit.
        if found and found.kind != "frame" and match[2].lower() != "min":
            stem, unit = match[1], match[2]
    return re.sub(r"[\W_]", "", stem.casefold()), unit


def keys(names: str) -> set[str]:
    return {split_name(name)[0] for name in names.split()}


_ROLE_OF = {key: role for tool in TOOLS for role, text in tool.names.items() for key in keys(text)}


def role_of(name: str) -> str | None:
    return _ROLE_OF.get(split_name(name)[0])


def matching_tools(columns: Iterable[str]) -> list[Tool]:
    present = {split_name(name)[0] for name in columns if not name.startswith("Unnamed: ")}
    return [
        tool
        for tool in TOOLS
        if tool.signature
        and (keys(tool.signature) == present if tool.complete else keys(tool.signature) <= present)
    ]


def candidates(columns: Sequence[str]) -> dict[str, list[str]]:
    """The columns that could serve in each role."""
    found: dict[str, list[str]] = {}
    for name in columns:
        if role := role_of(name):
            found.setdefault(role, []).append(name)
    for tool in matching_tools(columns):
        for role, text in tool.own_names.items():
            if own := [name for name in columns if split_name(name)[0] in keys(text)]:
                found.setdefault(role, own)
    return found


def looks_like_localizations(columns: Sequence[str]) -> bool:
    found = candidates(columns)
    timed, tracked = "frame" in found or "time" in found, "track_id" in found
    return "x" in found and timed + tracked + ("y" in found) >= 2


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
