"""Link localizations into tracks, with trackpy."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..analysis.checks.link_quality import link_quality
from ..base.arrays import Floats, Ints
from ..base.errors import InputError, import_extra
from ..base.notices import Level, note
from ..base.units import MICROMETRE, NANOMETRE, PIXEL, length_in, pretty
from ..base.wording import counted, named
from ..base.workers import report
from ..io.calibration.lengths import settle_lengths
from ..io.calibration.timing import settle_times
from ..io.columns.choosing import Columns
from ..io.columns.groups import group_labels
from ..io.columns.source import Source
from ..io.table import KEY, notices_to_store
from ..tracks.frames import whole_frames
from .loading import open_source

if TYPE_CHECKING:
    from napari.layers import Points


def link(
    source: "str | os.PathLike[str] | pd.DataFrame | Points",
    *,
    search_range: float | str,
    memory: int = 0,
    pixel_size: float | str | Sequence[float | str] | None = None,
    columns: Columns | None = None,
    table: str | None = None,
) -> pd.DataFrame:
    """Link localizations into tracks, keeping all their columns.

    Parameters
    ----------
    source : path, DataFrame or Points layer
        Localizations, with a frame and 1 to 3 coordinates each.
    search_range : float or str
        The maximum jump distance: in µm if the positions are calibrated and in pixels if not, or
        text such as ``"800 nm"``. Too short a range cuts off long steps and lowers D.
    memory : int
        Gap closing: for how many frames a molecule may stay dark.
    pixel_size : float, str or sequence, optional
        In µm, or text such as ``"160 nm"``; one value, or one an axis.
    columns : dict, optional
        The columns for roles that are not recognized, as in `load`.
    table : str, optional
        Which table or sheet to read, in a file that has several.

    Returns
    -------
    DataFrame
        The rows in their own order, for `load`: ``track_id``, ``frame``, the coordinates, and the
        source's other columns. A row with no frame or position has the id -1.

    Raises
    ------
    InputError
        If the times are irregular, or the spots are too dense for the search range.

    See Also
    --------
    find_spots : Find the localizations in a movie.

    Notes
    -----
    trackpy links each frame so that the sum of squared steps is least. That is reliable while steps
    are short next to the distance between spots. No link crosses a group, such as a channel.

    Examples
    --------
    >>> spots = pd.DataFrame({"frame": [0, 0, 1, 1], "x": [0, 9, 9.5, 0.5], "y": [1, 2, 2.5, 1.5]})
    >>> link(spots, search_range=2)["track_id"].tolist()
    [0, 1, 1, 0]
    """
    linked, _ = link_source(open_source(source, columns, table), search_range, memory, pixel_size)
    return _as_table(linked)


def _as_table(linked: Source) -> pd.DataFrame:
    """The rows, with the calibration in the columns' names and in ``attrs``."""
    own = {"track_id": linked.track, "frame": linked.frame}
    pixel_size = dict(linked.pixel_size)
    for axis, column in linked.position.items():
        suffix = {MICROMETRE: " [um]", NANOMETRE: " [nm]"}.get(column.unit or PIXEL, "")
        own[axis + suffix] = column.values
        if column.unit and column.unit.kind == "length" and not suffix:
            # Any other unit of length is passed on as the size of a pixel.
            pixel_size[axis] = column.unit.factor
    others = linked.features.rename(columns={name: f"{name} in file" for name in own})
    rows = pd.concat([pd.DataFrame(own), others.reset_index(drop=True)], axis=1)
    rows.attrs[KEY] = {
        "pixel_size": {axis: pixel_size[axis] for axis in linked.position if axis in pixel_size},
        "frame_interval": linked.frame_interval,
        "exposure": None if isinstance(linked.exposure, str) else linked.exposure,
        "groups": linked.groups,
        "units": linked.feature_units,
        **notices_to_store(linked.notes),
    }
    return rows


def link_source(
    source: Source, search_range: Any, memory: int, pixel_size: Any = None
) -> tuple[Source, Callable[[Any], None]]:
    """The source with track ids, and a function that draws the step lengths on a figure."""
    lengths = settle_lengths(source, pixel_size)
    max_jump = length_in(search_range, lengths.unit, "search_range")
    if not isinstance(memory, Integral) or memory < 0:
        raise InputError(
            f"{named('memory')} must be a whole number of frames, zero or more, not {memory!r}."
        )
    timing = settle_times(source)
    frame = source.frame
    if frame is None and timing.interval:
        frame = np.rint(timing.time / timing.interval)
    if frame is None or (frame := whole_frames(frame)) is None:
        raise InputError("Linking needs whole frame numbers, and these times are irregular.")
    position = np.column_stack([c.values * lengths.factor[a] for a, c in source.position.items()])
    placed = np.flatnonzero(np.isfinite(frame) & np.isfinite(position).all(axis=1))
    if len(placed) == 0:
        raise InputError("No localization has both a frame and a position.")
    group = pd.factorize(group_labels(source))[0] if source.groups else np.zeros(len(frame))
    # Each group's frames follow the last one's, after a pause longer than the memory.
    joint_frame = frame + group * (np.ptp(frame[placed]) + memory + 2)
    order = placed[np.argsort(joint_frame[placed], kind="stable")]
    track = np.full(len(frame), -1)
    track[order] = _track_numbers(joint_frame[order], position[order] / max_jump, int(memory))
    summary = note(
        f"Linked {counted(len(order), 'localization')} into "
        f"{counted(int(track.max()) + 1, 'track')}, with a search range of {max_jump:g} "
        f"{pretty(lengths.unit)} and a memory of {counted(int(memory), 'frame')}."
    )
    features = source.features
    if source.track is not None:
        features = features.assign(earlier_track_id=source.track.to_numpy())
    quality = link_quality(track, joint_frame, position, max_jump, int(memory))

    def draw(figure: Any) -> None:
        from ..plots.steps import against_range

        against_range(figure, quality.step_lengths, max_jump, lengths.unit)

    about_lengths = [each for each in lengths.notes if each.level is Level.WARNING]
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
        notes=[*source.notes, *about_lengths, summary, *quality.notices],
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
