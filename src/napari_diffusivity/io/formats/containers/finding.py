"""Find the tables in a tree of arrays, and pick the one that holds the localizations."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from ....base.errors import InputError, TableError
from ....base.notices import note
from ....base.wording import named
from ...columns.names import listed, looks_like_localizations
from ...table import Table, check_depth
from . import known, shapes

MAX_ITEMS = 100_000
# A message names at most this many arrays.
MAX_NAMED = 5
# Where tools keep their results, beside raw or intermediate tables. The first one present is read.
USUAL_PLACES = (
    *("locs", "trackedPar", "tracksFinal", "SMD", "saveloc/loc"),
    *("paraview/dataframe", "raw/df", "raw/npy"),
)
TOP = "(top level)"


@dataclass(frozen=True)
class Found:
    """``columns`` is empty where they have no names. Nothing large is read before ``load``."""

    name: str
    columns: list[str]
    load: Callable[[], Table]


@dataclass(frozen=True)
class Unread:
    """An array of numbers that has the shape of no table."""

    name: str
    shape: tuple[int, ...]


def read_table(tree: Any, wanted: str | None) -> Table:
    if wanted is None and (usual := _in_usual_place(tree)):
        return known.with_units(usual.load(), usual.name)
    contents = list(_walk(tree, "", 0, count()))
    tables = {each.name: each for each in contents if isinstance(each, Found)}
    unread = _describe_unread([each for each in contents if isinstance(each, Unread)])
    if not tables:
        raise InputError(
            f"It holds no table of tracks. {unread}"
            if unread
            else "It holds no table, struct of vectors, cell array of tracks or matrix. MATLAB's "
            "table objects, pickles and links to other files are not read; save the table as CSV."
        )
    chosen = _choose(tables, wanted, unread)
    table = known.with_units(chosen.load(), chosen.name)
    if unread:
        table.unread = f"This table is {chosen.name!r}. {unread}"
    if wanted is None and (others := [name for name in tables if name != chosen.name]):
        table.siblings = [chosen.name, *others]
        table.notes.append(
            note(
                f"The table {chosen.name!r} was read. To read one of {listed(others)}, give "
                f"{named('table')}."
            )
        )
    return table


def _choose(tables: dict[str, Found], wanted: str | None, unread: str) -> Found:
    likely = [name for name, each in tables.items() if looks_like_localizations(each.columns)]
    if wanted is None and len(likely or tables) == 1:
        return tables[(likely or list(tables))[0]]
    if wanted is not None and wanted in tables:
        return tables[wanted]
    cause = "It holds several tables" if wanted is None else f"It has no table {wanted!r}, but"
    names = tuple(dict.fromkeys([*likely, *tables]))
    error = TableError(
        f"{cause}: {listed(names)}. Choose one with {named('table')}. {unread}".strip()
    )
    error.names = names
    raise error


def _describe_unread(arrays: list[Unread]) -> str:
    if not arrays:
        return ""
    shown = [f"{each.name!r} ({' × '.join(map(str, each.shape))})" for each in arrays[:MAX_NAMED]]
    more = f" and {len(arrays) - MAX_NAMED:,} more" if len(arrays) > MAX_NAMED else ""
    return (
        f"Arrays of other shapes are not read: {', '.join(shown)}{more}. If one holds the tracks, "
        "save them as a cell array (or with numpy.savez) with a matrix for each track, which has "
        "a row for each frame and a column for each coordinate."
    )


def _in_usual_place(tree: Any) -> Found | None:
    for place in USUAL_PLACES:
        node = tree
        for part in place.split("/"):
            node = node.get(part) if isinstance(node, Mapping) else None
        if found := _as_table(node, place):
            return found
    return None


def _walk(node: Any, name: str, depth: int, visits: Iterator[int]) -> Iterator[Found | Unread]:
    """Every table and other array. A struct that is some other table may hold the right one."""
    check_depth(depth)
    if next(visits) > MAX_ITEMS:
        raise InputError(f"It holds more than the limit of {MAX_ITEMS:,} variables.")
    if found := _as_table(node, name or TOP):
        yield found
    elif shapes.is_array(node) and node.dtype.kind in "iuf" and not shapes.is_vector(node):
        yield Unread(name or TOP, tuple(node.shape))
    if found and (not isinstance(node, Mapping) or looks_like_localizations(found.columns)):
        return
    members = enumerate(node, 1) if isinstance(node, Sequence) else ()
    for key, member in node.items() if isinstance(node, Mapping) else members:
        yield from _walk(member, f"{name}/{key}".lstrip("/"), depth + 1, visits)


def _as_table(node: Any, name: str) -> Found | None:
    if isinstance(node, Found):
        return Found(name, node.columns, node.load)
    if shapes.is_array(node) and node.dtype.names:
        columns = known.MINFLUX if known.is_minflux(node.dtype.names) else list(node.dtype.names)
        return Found(name, columns, lambda: _of_struct(shapes.fields_of(node)))
    if shapes.is_matrix(node):
        columns = getattr(node, "column_names", None) or []
        is_table = columns or 3 <= min(node.shape) <= shapes.WIDEST_MATRIX
        return Found(name, columns, partial(shapes.of_matrix, node)) if is_table else None
    if isinstance(node, Mapping):
        if known.is_utrack(node):
            return Found(name, known.UTRACK, partial(known.of_utrack, [node]))
        columns, length = _columns_of(node), shapes.common_length(node)
        is_table = length > 1 and len(columns) > 2 and len(shapes.column_names(node, length)) > 1
        return Found(name, columns, partial(_of_struct, node)) if is_table else None
    return _of_sequence(node, name) if isinstance(node, Sequence) else None


def _of_sequence(node: Sequence[Any], name: str) -> Found | None:
    first = next(
        (each for each in node if isinstance(each, Mapping) or shapes.is_array(each)), None
    )
    if isinstance(first, Mapping):
        if known.is_utrack(first):
            return Found(name, known.UTRACK, partial(known.of_utrack, node))
        columns = _columns_of(first)
        if len(columns) > 2 or "x" in columns:
            return Found(name, [*columns, "track_id"], partial(shapes.of_structs, node))
    elif shapes.is_matrix(first) and 2 <= first.shape[1] <= shapes.WIDEST_MATRIX:  # type: ignore[union-attr]
        return Found(name, [], partial(shapes.of_cells, node))
    return None


def _columns_of(struct: Mapping[str, Any]) -> list[str]:
    if known.is_minflux(struct):
        return known.MINFLUX
    by_member = shapes.column_names(struct, shapes.common_length(struct))
    return [name for names in by_member.values() for name in names]


def _of_struct(struct: Mapping[str, Any]) -> Table:
    return known.of_minflux(struct) if known.is_minflux(struct) else shapes.of_struct(struct)
