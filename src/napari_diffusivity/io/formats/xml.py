"""Read TrackMate's two XML formats, Icy's, and the ISBI 2012 challenge's."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...base.errors import InputError
from ...base.notices import note
from ...base.units import physical_unit
from ...base.wording import counted
from ..columns.branches import branches_of
from ..table import Table, check_depth, check_size, check_width
from .format import Format, Request, start_of_text

ROOTS = ("TrackMate", "Tracks", "root")
Elements = Iterator[tuple[str, dict[str, str]]]


def read(path: Path, request: Request) -> Table:
    elements = _elements(path)
    root, attributes = next(elements)
    if root not in ROOTS:
        raise InputError(
            f"It is XML with the root <{root[:40]}>, not TrackMate, Icy or ISBI tracks."
        )
    return _read_model(elements) if root == "TrackMate" else _read_particles(elements, attributes)


def _elements(path: Path) -> Elements:
    """Each element's tag and attributes, in the order of the file."""
    depth = 0
    columns: set[str] = set()
    try:
        with path.open("rb") as file:
            for event, element in iterparse(file, events=("start", "end")):
                depth += 1 if event == "start" else -1
                check_depth(depth)
                if event == "start":
                    if element.tag in ("Spot", "detection"):
                        columns.update(element.attrib)
                        check_width(len(columns))
                    yield element.tag, dict(element.attrib)
                else:
                    element.clear()
    except DefusedXmlException as error:
        raise InputError("Its XML declares entities, which are refused as unsafe.") from error


def _as_table(records: list[dict[str, str]]) -> pd.DataFrame:
    check_size(8 * len(records) * len(set().union(*records)))
    rows = pd.DataFrame(records)
    for name in rows.columns.difference(["name"]):
        with suppress(ValueError):
            rows[name] = rows[name].to_numpy(dtype=object).astype(float)
    return rows


def _read_particles(elements: Elements, header: dict[str, str]) -> Table:
    """TrackMate's Tracks XML, Icy's and ISBI's, which list each track's detections."""
    detections, owners, tags = [], [], set()
    ids: list[str | None] = []
    for tag, attributes in elements:
        tags.add(tag)
        if tag in ("particle", "track"):
            ids.append(attributes.get("id") if tag == "track" else None)
        elif tag == "detection" and ids:
            detections.append(attributes)
            owners.append(len(ids) - 1)
    if not detections:
        raise InputError("Its XML holds no particle detections.")
    own_ids = None not in ids and len(set(ids)) == len(ids) and "-1" not in ids
    rows = _as_table(detections).rename(columns={"t": "frame"})
    table = Table(rows.assign(track_id=np.array(ids)[owners] if own_ids else owners))
    if "trackgroup" in tags and "type" in rows:
        # Icy fills gaps with virtual detections.
        table.rows["virtual"] = rows["type"] == 2
    if header.get("spaceUnits", "").strip():
        table.units = dict.fromkeys("xyz", header["spaceUnits"])
    if float(header.get("frameInterval", 0)) > 0 and header.get("timeUnits", "").strip():
        table.rows["time"] = rows["frame"] * float(header["frameInterval"])
        table.units["time"] = header["timeUnits"]
    if "TrackContestISBI2012" in tags:
        table.unitless_note = (
            "If TrackMate wrote this ISBI file, its positions may be in µm already, and the pixel "
            "size to give is 1."
        )
    return table


def _read_model(elements: Elements) -> Table:
    """TrackMate's model, which lists spots and then each track's edges between them."""
    model: dict[str, str] = {}
    image: dict[str, str] = {}
    spots: dict[str, dict[str, str]] = {}
    edges: dict[int, list[tuple[str, str]]] = {}
    kept: set[int] | None = None
    for tag, attributes in elements:
        if tag == "Model":
            model = attributes
        elif tag == "ImageData":
            image = attributes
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
    units["POSITION_T"] = model.get("timeunits", "")
    unit = physical_unit(units["POSITION_X"])
    pixel = unit.factor * float(image.get("pixelwidth", 0)) if unit else None
    if not edges and spots:
        return Table(_as_table(list(spots.values())), units, movie_pixel_size=pixel)
    chosen = sorted(edges.keys() if kept is None else kept & edges.keys())
    if not chosen:
        raise InputError("TrackMate's filters keep no tracks in it. Loosen them and save again.")

    frame = {spot: float(attributes["FRAME"]) for spot, attributes in spots.items()}
    graph: dict[int, list[int]] = {}
    records, next_id = [], max(edges) + 1
    for track in chosen:
        branches, parents = branches_of(edges[track], frame)
        ids = [track, *range(next_id, next_id + len(branches) - 1)]
        next_id += len(ids) - 1
        graph |= {ids[child]: [ids[n] for n in above] for child, above in parents.items()}
        for own, branch in zip(ids, branches, strict=False):
            labels = {"TRACK_ID": str(own), "TRACKMATE_TRACK": str(track)}
            records += [spots[spot] | labels for spot in branch]
    notes = [
        note(
            f"Read the {counted(len(chosen), 'track')} that TrackMate's filters keep, of "
            f"{len(edges):,}, and left out {counted(len(spots) - len(records), 'spot')} not in "
            "them."
        )
    ]
    if graph:
        notes.append(
            note(
                f"Splits and merges cut them into {len(chosen) + next_id - max(edges) - 1:,} "
                "branches, each a track here. TRACKMATE_TRACK holds the original id."
            )
        )
    return Table(_as_table(records), units, movie_pixel_size=pixel, graph=graph, notes=notes)


def _is_xml(_: Path, start: bytes) -> bool:
    return start_of_text(start).startswith(b"<")


FORMAT = Format("XML", (".xml",), _is_xml, read, lambda path: next(_elements(path))[0] in ROOTS)
