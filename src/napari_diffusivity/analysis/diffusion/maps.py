"""D by place: pooled over the steps that start in each bin or region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, ranges
from ...base.errors import InputError
from ...base.units import length_in
from ...base.wording import named
from ...likelihood.points import Spans
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    points_of,
    track_of_point,
    usable_tracks,
)
from ..fitting.curves import (
    FIT_COLUMNS,
    OK,
    TOO_SHORT,
    Curves,
    group_spans,
    ratio_threshold,
    require_usable,
)
from .per_track import fit_columns

# A step is judged given this many earlier points. With none, a molecule that noise carries over a
# boundary would seem to move; with many, the motion in the place it came from would leak in.
HISTORY = 3
MAX_BINS = 25_000_000


@dataclass(frozen=True)
class DiffusionMap:
    """The result of `map_diffusion`.

    The arrays are indexed (y, x), and are NaN where there are too few steps. Bin ``[i, j]`` is
    centred on ``origin + (i, j) * bin_size``. ``table`` has a row for each bin with a value.
    """

    D: Floats
    D_low: Floats
    D_high: Floats
    D_se: Floats
    n_steps: Ints
    origin: tuple[float, ...]
    bin_size: float
    unit: str
    table: pd.DataFrame


def map_diffusion(
    tracks: Trajectories, *, bin_size: float | str, min_steps: int = 20, confidence: float = 0.95
) -> DiffusionMap:
    """The pooled D of the steps that start in each square bin.

    ``bin_size`` is in the tracks' length unit, or is a string such as ``"500 nm"``. 3D tracks are
    binned by y and x. Detail finer than the length of a step is blurred.
    """
    require_usable(tracks, "A map of D")
    size = length_in(bin_size, calibration_of(tracks).length_unit, "bin_size")
    cell = np.floor(tracks.position[:, -2:] / size)
    corner = cell.min(axis=0)
    if np.prod(np.ptp(cell, axis=0) + 1) > MAX_BINS:
        raise InputError(
            f"A bin size of {size:g} gives over {MAX_BINS:,} bins. Choose a larger one."
        )
    index = (cell - corner).astype(np.int64)
    shape = tuple(index.max(axis=0) + 1)
    table = pool_steps(tracks, np.ravel_multi_index(tuple(index.T), shape), min_steps, confidence)

    def image(column: str, empty: float) -> Any:
        values = np.full(shape, empty)
        values.flat[table["place"].to_numpy()] = table[column].to_numpy()
        return values

    origin = (corner + 0.5) * size
    filled = table[table["D"].notna()].reset_index(drop=True)
    centres = origin + size * np.column_stack(np.unravel_index(filled.pop("place"), shape))
    return DiffusionMap(
        D=image("D", np.nan),
        D_low=image("D_low", np.nan),
        D_high=image("D_high", np.nan),
        D_se=image("D_se", np.nan),
        n_steps=image("n_steps", 0),
        origin=tuple(origin.tolist()),
        bin_size=size,
        unit=tracks.unit,
        table=pd.concat(
            [pd.DataFrame(centres, columns=calibration_of(tracks).axes[-2:]), filled], axis=1
        ),
    )


def pool_steps(
    tracks: Trajectories, place: Ints, min_steps: int, confidence: float
) -> pd.DataFrame:
    """A row for each place in which steps start, given each point's place or -1 for none.

    Where a step starts is known before it is taken, so choosing steps that way biases nothing.
    """
    threshold = ratio_threshold(confidence)
    if min_steps < 1:
        raise InputError(f"{named('min_steps')} must be 1 or more, not {min_steps!r}.")
    usable = usable_tracks(tracks)
    step = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    step = step[place[step] >= 0]
    opens_run = (np.diff(step, prepend=-2) != 1) | (np.diff(place[step], prepend=-1) != 0)
    first, length = step[opens_run], np.diff(np.r_[np.flatnonzero(opens_run), len(step)])
    track = track_of_point(tracks)[first]
    spans = Spans(np.maximum(first - HISTORY, tracks.bounds[track]), first, first + length + 1)

    group, places = pd.factorize(place[first], sort=True)
    n_steps = np.bincount(group, length, len(places)).astype(np.int64)
    visits = pd.unique(group * len(tracks) + track) // len(tracks)
    enough = np.flatnonzero(n_steps[group] >= min_steps)
    order, present, bounds = group_spans(group[enough], len(places))
    fitted = np.full((len(FIT_COLUMNS), len(places)), np.nan)
    fitted[:, present] = Curves(points_of(tracks), spans.take(enough[order]), bounds).fit(threshold)
    return pd.DataFrame(
        {
            "place": places,
            "n_tracks": np.bincount(visits, minlength=len(places)),
            "n_steps": n_steps,
            **fit_columns(fitted, np.where(n_steps < min_steps, TOO_SHORT, OK), tracks.unit),
        }
    )
