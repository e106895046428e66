"""Signs, in the tracks themselves, that their source was misread."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.units import Unit
from ...base.wording import Caution, counted, named
from ...tracks.sorting import summed_squares
from ...tracks.trajectories import Trajectories, calibration_of, origin_of, usable_tracks
from ..columns.choosing import GROUP, how_to_name
from ..columns.names import listed

# Units that ImageJ reports when it takes a screen's or printer's resolution for a calibration.
_PAPER_UNITS = {1e3: "mm", 1e4: "cm", 25_400.0: "inches"}
# At 300 dpi or less, even a tenth of a pixel is longer than this many µm.
LONGEST_LIKELY_STEP = 5
SWAMPING_RATIO = 30
# Of median squared steps.
FIRST_STEP_RATIO = 3


def doubts_about(tracks: Trajectories, stated_unit: Unit | None) -> list[Caution]:
    usable, found = usable_tracks(tracks), []
    if origin_of(tracks).repeats_time.sum() > max(len(usable) / 4, 1):
        found.append(
            "Many tracks have two points at one time, as when ids start again in each movie. Name "
            f"the column that tells the movies apart, with {how_to_name(GROUP)}."
        )
    if len(usable):
        squares = summed_squares(tracks.bounds, tracks.time, tracks.position)[usable]
        found += _of_swamping(tracks, usable, squares.sum(axis=1))
        found += _of_flat_tracks(tracks, squares[tracks.n_points[usable] > 3])
        found += _of_first_steps(tracks)
        found += _of_paper_units(tracks, usable, stated_unit)
    return list(map(Caution, found))


def _of_swamping(tracks: Trajectories, usable: Ints, squares: Floats) -> list[str]:
    """A heap of unlinked points may come once in each group."""
    n_steps, groups = tracks.n_points[usable] - 1, origin_of(tracks).labels.get("group")
    most = min(1 if groups is None else len(set(groups)), len(usable) // 4)
    top = np.argpartition(-squares, most)[:most]
    # A coordinate may be so large that its square overflows.
    squares = np.minimum(squares, 1e290)
    others = np.delete(squares, top).sum() / np.delete(n_steps, top).sum()
    top = top[squares[top] / n_steps[top] > SWAMPING_RATIO * others]
    if not (others > 0 and squares[top].sum() > squares.sum() / 2):
        return []
    names = listed(tracks.track_id[usable[np.sort(top)]], 5)
    return [
        f"The track {names} makes {100 * squares[top].sum() / squares.sum():.0f} % of all motion, "
        "and swamps the pooled D. If that id stands for no track, make it -1 or empty in the file."
    ]


def _of_flat_tracks(tracks: Trajectories, squares: Floats) -> list[str]:
    moving = squares[squares.any(axis=1)]
    return [
        f"{counted(count, 'track')} of {len(moving):,} never move in {axis}, though others do. If "
        "they were tracked in fewer dimensions, their D is too low; analyse them apart."
        for axis, count in zip(calibration_of(tracks).axes, (moving == 0).sum(axis=0), strict=True)
        if count > 0.2 * len(moving)
    ]


def _of_paper_units(tracks: Trajectories, usable: Ints, unit: Unit | None) -> list[str]:
    name = unit and unit.kind == "length" and _PAPER_UNITS.get(round(unit.factor, 6))
    first = tracks.bounds[usable]
    if (
        not name
        or (
            step := np.median(
                np.linalg.norm(tracks.position[first + 1] - tracks.position[first], axis=1)
            )
        )
        < LONGEST_LIKELY_STEP
    ):
        return []
    return [
        f"The lengths are in {name}, and a step is about {step:.3g} µm. A screen's dpi may have "
        "been taken for the calibration, which makes a pixel 264.58 µm at 96 dpi and 352.78 at 72. "
        f"Give the true pixel size over that as {named('length_scale')}, or 1 if the lengths are "
        "right."
    ]


def _of_first_steps(tracks: Trajectories) -> list[str]:
    """As in MINFLUX, whose beam is still closing in on the molecule."""
    first = tracks.bounds[usable_tracks(tracks, min_points=9)][:20_000]
    if len(first) < 100 / tracks.position.shape[1]:
        return []
    squares = (np.diff(tracks.position[first[:, None] + np.arange(9)], axis=1) ** 2).sum(axis=2)
    early, later = np.median(squares[:, :4], axis=0), np.median(squares[:, 4:])
    if not early[0] > FIRST_STEP_RATIO * later > 0:
        return []
    n_large = int(np.argmin(np.r_[early > 1.2 * later, False]))
    return [
        f"The tracks' first steps are {np.sqrt(early[0] / later):.2g} times as long as later ones, "
        f"which raises D. If the instrument is still converging there, set {named('skip_first')} "
        f"to {n_large}."
    ]
