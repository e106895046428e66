"""Link localizations into tracks, with trackpy."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.checks.link_quality import link_quality
from ..base.arrays import Floats, Ints
from ..base.errors import InputError, import_extra
from ..base.units import MICROMETRE, NANOMETRE, PIXEL, length_in, pretty
from ..base.wording import cautions, counted, named
from ..base.workers import report
from ..io.calibration.lengths import settle_lengths
from ..io.calibration.timing import settle_times
from ..io.columns.choosing import Columns
from ..io.columns.groups import group_labels
from ..io.columns.source import Source
from ..io.table import KEY
from .loading import open_source


def link(
    source: Any,
    *,
    search_range: float | str,
    memory: int = 0,
    pixel_size: Any = None,
    columns: Columns | None = None,
    table: str | None = None,
) -> pd.DataFrame:
    """Give localizations a ``track_id``, in a table that `load` takes. All columns are kept.

    ``source`` is a file, a DataFrame or a Points layer. ``search_range`` is the longest step, in µm
    if the positions are calibrated and in pixels if not, or text such as ``"800 nm"``. Too short a
    range cuts off long steps and lowers D. ``memory`` is how many frames a molecule may stay dark.
    No link crosses a group. The other options are those of `load`.
    """
    linked, _ = link_source(open_source(source, columns, table), search_range, memory, pixel_size)
    own = {"track_id": linked.track, "frame": linked.frame}
    sizes = []
    for axis, column in linked.position.items():
        suffix = {MICROMETRE: " [um]", NANOMETRE: " [nm]"}.get(column.unit or PIXEL, "")
        own[axis + suffix] = column.values
        stated = column.unit and column.unit.kind == "length" and not suffix
        sizes.append(column.unit.factor if column.unit and stated else linked.pixel_size.get(axis))
    spare = linked.features.rename(columns=lambda name: f"{name} in file" if name in own else name)
    rows = pd.concat([pd.DataFrame(own), spare.reset_index(drop=True)], axis=1)
    rows.attrs[KEY] = {
        "pixel_size": {a: size for a, size in zip(linked.position, sizes, strict=True) if size},
        "frame_interval": linked.frame_interval,
        "exposure": None if isinstance(linked.exposure, str) else linked.exposure,
        "groups": linked.groups,
        "units": linked.feature_units,
        "notes": linked.notes,
    }
    return rows


def link_source(
    source: Source, search_range: Any, memory: int, pixel_size: Any = None
) -> tuple[Source, Callable[[Any], None]]:
    """With the drawing of the step lengths against the range."""
    lengths = settle_lengths(source, pixel_size)
    reach = length_in(search_range, lengths.unit, "search_range")
    if not isinstance(memory, Integral) or memory < 0:
        raise InputError(
            f"{named('memory')} must be a whole number of frames, zero or more, not {memory!r}."
        )
    timing = settle_times(source)
    frame = source.frame
    if frame is None and timing.interval:
        frame = np.rint(timing.time / timing.interval)
    if frame is None or np.any(np.abs(frame - np.rint(frame)) > 0):
        raise InputError("Linking needs whole frame numbers, and these times are irregular.")
    position = np.column_stack([c.values * lengths.factor[a] for a, c in source.position.items()])
    placed = np.flatnonzero(np.isfinite(frame) & np.isfinite(position).all(axis=1))
    if len(placed) == 0:
        raise InputError("No localization has both a frame and a position.")
    group = pd.factorize(group_labels(source))[0] if source.groups else np.zeros(len(frame))
    # Each group's frames follow the last one's, after a pause longer than the memory.
    turn = frame + group * (np.ptp(frame[placed]) + memory + 2)
    order = placed[np.argsort(turn[placed], kind="stable")]
    track = np.full(len(frame), -1)
    track[order] = _track_numbers(turn[order], position[order] / reach, int(memory))
    note = (
        f"Linked {counted(len(order), 'localization')} into "
        f"{counted(int(track.max()) + 1, 'track')}, with a search range of {reach:g} "
        f"{pretty(lengths.unit)} and a memory of {counted(int(memory), 'frame')}."
    )
    features = source.features
    if source.track is not None:
        features = features.assign(earlier_track_id=source.track.to_numpy())
    quality = link_quality(track, turn, position, reach, int(memory))

    def draw(figure: Any) -> None:
        from ..plots.steps import against_range

        against_range(figure, quality.step_lengths, reach, lengths.unit)

    linked = replace(
        source,
        track=pd.Series(track),
        frame=frame,
        features=features,
        frame_interval=timing.interval if timing.unit == "s" else None,
        pixel_size=lengths.pixel if lengths.unit == "um" else {},
        graph={},
        unplaced=[],
        path=None,
        notes=[*source.notes, *cautions(lengths.notes), note, *quality.warnings],
    )
    return linked, draw


def _track_numbers(frame: Floats, position: Floats, memory: int) -> Ints:
    """For rows in frame order, with positions in units of the search range."""
    trackpy = import_extra("trackpy", "trackpy", "Linking")
    frames, first = np.unique(frame, return_index=True)
    # trackpy counts memory in the frames that it is shown, so it must see the empty ones too.
    n_empty = np.minimum(np.diff(frames, append=frames[-1] + 1) - 1, memory + 1).astype(int)

    def each_frame() -> Iterator[Floats]:
        for index, rows in enumerate(np.split(position, first[1:])):
            report(index, len(frames))
            yield rows
            yield from [rows[:0]] * n_empty[index]

    logger = logging.getLogger("trackpy")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        found = [n for _, ids in trackpy.link_iter(each_frame(), 1.0, memory=memory) for n in ids]
    except trackpy.SubnetOversizeException as error:
        raise InputError(
            "The localizations are too dense to link with this search range. Choose a shorter one."
        ) from error
    finally:
        logger.setLevel(level)
    # trackpy's own numbers vary between runs; these follow first appearance.
    return pd.factorize(np.array(found))[0]
