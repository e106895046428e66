"""Read TrackMate's two XML formats, and the ISBI 2012 challenge's."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...base.errors import InputError
from ...base.wording import counted
from ..table import Table
from .format import Format

MAX_DEPTH = 50
ROOTS = ("TrackMate", "Tracks", "root")
Elements = Iterator[tuple[str, dict[str, str]]]


def read(path: Path, wanted: Collection[str] = ()) -> Table:
    elements = _elements(path)
    root, attributes = next(elements)
    if root not in ROOTS:
        raise InputError(f"It is XML with the root <{root[:40]}>, not TrackMate or ISBI tracks.")
    return _model(elements) if root == "TrackMate" else _particles(elements, attributes)


def _elements(path: Path) -> Elements:
    depth = 0
    try:
        with path.open("rb") as file:
            for event, element in iterparse(file, events=("start", "end")):
                depth += 1 if event == "start" else -1
                if depth > MAX_DEPTH:
                    raise InputError(f"Its XML is nested past the limit of {MAX_DEPTH} levels.")
                if event == "start":
                    yield element.tag, dict(element.attrib)
                else:
                    element.clear()
    except DefusedXmlException as error:
        raise InputError("Its XML declares entities, which are refused as unsafe.") from error


def _as_table(records: list[dict[str, str]]) -> pd.DataFrame:
    rows = pd.DataFrame(records)
    for name in rows.columns.difference(["name"]):
        with suppress(ValueError):
            rows[name] = rows[name].to_numpy(dtype=object).astype(float)
    return rows


def _particles(elements: Elements, header: dict[str, str]) -> Table:
    detections, owners, particle = [], [], -1
    for tag, attributes in elements:
        if tag == "particle":
            particle += 1
        elif tag == "detection":
            detections.append(attributes)
            owners.append(particle)
    if not detections:
        raise InputError("Its XML holds no particle detections.")
    rows = _as_table(detections).rename(columns={"t": "frame"}).assign(track_id=owners)
    units = dict.fromkeys("xyz", header["spaceUnits"]) if header.get("spaceUnits") else {}
    if "frameInterval" in header and header.get("timeUnits"):
        rows["time"] = rows["frame"] * float(header["frameInterval"])
        units["time"] = header["timeUnits"]
    return Table(rows, units)


def _model(elements: Elements) -> Table:
    model: dict[str, str] = {}
    spots: dict[str, dict[str, str]] = {}
    edges: dict[int, list[tuple[str, str]]] = {}
    kept: set[int] | None = None
    for tag, attributes in elements:
        if tag == "Model":
            model = attributes
        elif tag == "Spot":
            spots[attributes["ID"]] = attributes
        elif tag == "Track":
            current = edges.setdefault(int(attributes["TRACK_ID"]), [])
        elif tag == "Edge" and edges:
            current.append((attributes["SPOT_SOURCE_ID"], attributes["SPOT_TARGET_ID"]))
        elif tag == "FilteredTracks":
            kept = set()
        elif tag == "TrackID" and kept is not None:
            kept.add(int(attributes["TRACK_ID"]))
    units = {f"POSITION_{axis}": model.get("spatialunits", "") for axis in "XYZ"}
    units = {k: v for k, v in (units | {"POSITION_T": model.get("timeunits", "")}).items() if v}
    if not edges and spots:
        return Table(_as_table(list(spots.values())), units)
    chosen = sorted(edges.keys() if kept is None else kept & edges.keys())
    if not chosen:
        raise InputError("TrackMate's filters keep no tracks in it. Loosen them and save again.")

    frame = {spot: float(attributes["FRAME"]) for spot, attributes in spots.items()}
    graph: dict[int, list[int]] = {}
    records, next_id = [], max(edges) + 1
    for track in chosen:
        branches, parents = _branches(edges[track], frame)
        ids = [track, *range(next_id, next_id + len(branches) - 1)]
        next_id += len(ids) - 1
        graph |= {ids[child]: [ids[n] for n in above] for child, above in parents.items()}
        for own, branch in zip(ids, branches, strict=False):
            labels = {"TRACK_ID": str(own), "TRACKMATE_TRACK": str(track)}
            records += [spots[spot] | labels for spot in branch]
    notes = [
        f"Read the {counted(len(chosen), 'track')} that TrackMate's filters keep, of "
        f"{len(edges):,}, and left out {counted(len(spots) - len(records), 'spot')} not in them."
    ]
    if graph:
        notes.append(
            f"Splits and merges cut them into {len(chosen) + next_id - max(edges) - 1:,} branches, "
            "each a track here. TRACKMATE_TRACK holds the original id."
        )
    return Table(_as_table(records), units, graph=graph, notes=notes)


def _branches(
    edges: list[tuple[str, str]], frame: dict[str, float]
) -> tuple[list[list[str]], dict[int, list[int]]]:
    """A track's unbranched runs of spots, earliest first, and the runs that lead into each."""
    earlier, later = defaultdict(list), defaultdict(list)
    for edge in edges:
        source, target = sorted(edge, key=frame.__getitem__)
        later[source].append(target)
        earlier[target].append(source)
    branches: list[list[str]] = []
    branch_of: dict[str, int] = {}
    for spot in sorted(earlier.keys() | later.keys(), key=lambda spot: (frame[spot], spot)):
        before = earlier[spot]
        if len(before) == 1 and len(later[before[0]]) == 1 and before[0] in branch_of:
            branch_of[spot] = branch_of[before[0]]
        else:
            branch_of[spot] = len(branches)
            branches.append([])
        branches[branch_of[spot]].append(spot)
    parents = {n: [branch_of[spot] for spot in earlier[run[0]]] for n, run in enumerate(branches)}
    return branches, {child: above for child, above in parents.items() if above}


def _is_xml(_: Path, start: bytes) -> bool:
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


FORMAT = Format("XML", (".xml",), _is_xml, read, lambda path: next(_elements(path))[0] in ROOTS)
