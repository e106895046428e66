"""Signs, in the tracks themselves, that their source was misread."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats, Ints, ranges
from ...base.notices import Fix, Notice, warning
from ...base.units import Unit
from ...base.wording import counted, named
from ...tracks.records import AXES
from ...tracks.sorting import summed_squares
from ...tracks.trajectories import Trajectories, calibration_of, origin_of, usable_tracks
from ..columns.choosing import GROUP, how_to_leave_out_z, how_to_name
from ..columns.names import listed
from ..columns.source import Source

# Units that ImageJ reports when it takes a screen's or printer's resolution for a calibration.
_PAPER_UNITS = {1e3: "mm", 1e4: "cm", 25_400.0: "inches"}
# At 300 dpi or less, even a tenth of a pixel is longer than this many µm.
LONGEST_LIKELY_STEP = 5
# Rules of thumb, set wide so that real differences between molecules do not reach them.
# A track dominates if its mean squared step is this many times that of all the others.
DOMINANCE_RATIO = 30
# Tracks of fewer dimensions are suspected if this fraction never moves along an axis.
FLAT_FRACTION = 0.2
# z only jumps if it changes in under this fraction of the steps in which x and y do.
JUMPING_FRACTION = 0.5
# This many tracks are enough to tell.
_MAX_SAMPLED_TRACKS = 20_000


def misreading_warnings(
    tracks: Trajectories, source: Source, stated_unit: Unit | None
) -> Iterator[Notice]:
    """``stated_unit`` is that of the source's positions, unless the user has corrected it."""
    usable = usable_tracks(tracks)
    if origin_of(tracks).repeats_time.sum() > max(len(usable) / 4, 1):
        yield warning(
            "Many tracks have two points at one time, as when ids start again in each movie. Name "
            f"the column that tells the movies apart, with {how_to_name(GROUP)}."
        )
    if len(usable):
        squares = summed_squares(tracks.bounds, tracks.time, tracks.position)[usable]
        yield from _dominant_tracks(tracks, usable, squares.sum(axis=1))
        long_enough = tracks.n_points[usable] > 3
        if jumping := _jumping_z(tracks, source, usable[long_enough], squares[long_enough]):
            yield jumping
        else:
            yield from _flat_tracks(tracks, squares[long_enough])
        yield from _paper_units(tracks, usable, stated_unit)


def _dominant_tracks(tracks: Trajectories, usable: Ints, squares: Floats) -> Iterator[Notice]:
    """An id such as 0 may stand for all unlinked points, once in each group."""
    n_steps, groups = tracks.n_points[usable] - 1, origin_of(tracks).labels.get("group")
    n_suspects = min(1 if groups is None else len(set(groups)), len(usable) // 4)
    top = np.argpartition(-squares, n_suspects)[:n_suspects]
    # A coordinate may be so large that its square overflows.
    squares = np.minimum(squares, 1e290)
    others = np.delete(squares, top).sum() / np.delete(n_steps, top).sum()
    top = top[squares[top] / n_steps[top] > DOMINANCE_RATIO * others]
    if others > 0 and squares[top].sum() > squares.sum() / 2:
        yield warning(
            f"The track {listed(tracks.track_id[usable[np.sort(top)]], 5)} makes "
            f"{100 * squares[top].sum() / squares.sum():.0f} % of all motion, and dominates the "
            "pooled D. If that id stands for no track, make it -1 or empty in the file."
        )


def _jumping_z(
    tracks: Trajectories, source: Source, usable: Ints, squares: Floats
) -> Notice | None:
    """A z that holds still for most steps is a label, such as the slice, and not a position."""
    if calibration_of(tracks).axes != AXES or not squares[:, 0].any():
        return None
    moving = usable[squares[:, 0] > 0][:_MAX_SAMPLED_TRACKS]
    point = ranges(tracks.bounds[moving], tracks.bounds[moving + 1] - 1)
    in_z, *in_plane = (tracks.position[point + 1] != tracks.position[point]).mean(axis=0)
    if in_z >= JUMPING_FRACTION * min(in_plane):
        return None
    ratio = (squares.sum() / 3) / (squares[:, 1:].sum() / 2)
    return warning(
        f"z changes in only {100 * in_z:.0f} % of the steps, so it seems to be a label, such as "
        f"the slice, and not a dimension. Counting it makes D about {ratio:.2g} times that in x "
        f"and y. {how_to_leave_out_z()}",
        source.column_fix("Ignore z", z=None),
    )


def _flat_tracks(tracks: Trajectories, squares: Floats) -> Iterator[Notice]:
    moving = squares[squares.any(axis=1)]
    for axis, count in zip(calibration_of(tracks).axes, (moving == 0).sum(axis=0), strict=True):
        if count > FLAT_FRACTION * len(moving):
            yield warning(
                f"{counted(count, 'track')} of {len(moving):,} never move in {axis}, though others "
                "do. If they were tracked in fewer dimensions, their D is too low; analyse them "
                "apart."
            )


def _paper_units(tracks: Trajectories, usable: Ints, unit: Unit | None) -> Iterator[Notice]:
    name = _PAPER_UNITS.get(round(unit.factor, 6)) if unit and unit.kind == "length" else None
    if name is None:
        return
    first = tracks.bounds[usable]
    step = np.median(np.linalg.norm(tracks.position[first + 1] - tracks.position[first], axis=1))
    if step >= LONGEST_LIKELY_STEP:
        yield warning(
            f"The lengths are in {name}, and a step is about {step:.3g} µm. A screen's dpi may "
            "have been taken for the calibration, which makes a pixel 264.58 µm at 96 dpi and "
            f"352.78 at 72. Give the true pixel size over that as {named('length_scale')}, or 1 if "
            "the lengths are right.",
            Fix("Correct the lengths", ask_for="length_scale"),
        )
