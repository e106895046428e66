"""Drift of the stage, which makes different tracks step alike in the same frame."""

import numpy as np
import pandas as pd
from scipy import sparse

from ....base.arrays import Floats, Ints, ranges
from ....base.errors import InputError
from ....tracks.trajectories import Trajectories, track_of_point, usable_tracks
from ..corrections import Corrections
from ..drift import remove_drift, require_overlap
from ..sample import Evidence, Sample

# The z-score of the steps' agreement from which the drift is measured. For free diffusion, chance
# gives 3 in 100,000.
LEAST_AGREEMENT = 4
# The number of trials in which tracks are reversed at random, and how many of them may agree better
# than the tracks as they are. That is a test at the 1 % level.
N_TRIALS, MOST_BETTER_TRIALS = 200, 1


def check(sample: Sample) -> Evidence | None:
    step, track, frame = _normalized_steps(sample.tracks)
    if _agreement(step, frame) <= LEAST_AGREEMENT or _agree_by_chance(step, track, frame):
        return None
    require_overlap(sample.whole)
    return Evidence(
        "the tracks drift together",
        Corrections(remove_drift=True),
        sample.after(remove_drift(sample.tracks)),
    )


def _normalized_steps(tracks: Trajectories) -> tuple[Floats, Ints, Ints]:
    """Each step, with the indices of its track and of its frame.

    A step is divided by its track's typical one, so that slow tracks, which show drift best, count
    as much as fast ones.
    """
    usable = usable_tracks(tracks)
    point = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    step, track = tracks.position[point + 1] - tracks.position[point], track_of_point(tracks)[point]
    mean_square = np.bincount(track, (step**2).sum(axis=1)) / np.maximum(np.bincount(track), 1)
    step = step / np.sqrt(np.maximum(mean_square[track], 1e-300))[:, None]
    return step, track, pd.factorize(tracks.time[point])[0]


def _agreement(step: Floats, frame: Ints) -> float:
    """A z-score for the correlation between the steps of different tracks in one frame."""
    total, squares, fourths = (
        np.array([np.bincount(frame, axis**n) for axis in step.T]) for n in (1, 2, 4)
    )
    variance = 2 * (squares**2 - fourths).sum()
    if variance <= 1e-9:
        raise InputError("No two tracks move in the same frame.")
    return float((total**2 - squares).sum() / np.sqrt(variance))


def _agree_by_chance(step: Floats, track: Ints, frame: Ints) -> bool:
    """Whether the tracks often agree better once a random half of them are reversed.

    The z-score takes frames to be independent. But directed molecules that happen to head the same
    way do so in every frame, which this test allows for.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (track.max() + 1, 1 + N_TRIALS))
    signs[:, 0] = 1
    by_axis = (sparse.csr_array((axis, (frame, track))) @ signs for axis in step.T)
    agreement = np.sum([(totals**2).sum(axis=0) for totals in by_axis], axis=0)
    # A trial that reverses all tracks, or none, is a tie apart from rounding.
    n_better = np.count_nonzero(agreement[1:] > (1 + 1e-9) * agreement[0])
    return bool(n_better > MOST_BETTER_TRIALS)
