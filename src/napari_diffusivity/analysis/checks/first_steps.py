"""Long first steps, as in MINFLUX while the beam is still closing in on the molecule."""

from itertools import takewhile

import numpy as np

from ...base.notices import Fix, Notice, warning
from ...base.wording import counted, named
from ...tracks.thinning import thinned
from ...tracks.trajectories import Trajectories, select, usable_tracks
from .effect import Effect, Summary

# This bounds the time of the check, which runs on every loading.
MOST_TRACKS = 20_000
# The medians are steady enough with this many coordinates.
FEWEST_COORDINATES = 100
# Ratios of median squared steps to the later ones: of a first step that is suspicious, and of a
# step that has settled.
LONG_RATIO, SETTLED_RATIO = 3, 1.2


def long_first_steps(tracks: Trajectories, skipped: int = 0) -> list[Notice]:
    """A warning if the first steps are long, and if leaving them out lowers the pooled D.

    ``skipped`` is the number of points that are left out already.
    """
    first = tracks.bounds[usable_tracks(tracks, min_points=9)][:MOST_TRACKS]
    if len(first) * tracks.position.shape[1] < FEWEST_COORDINATES:
        return []
    # Each of the first four steps is compared with the next four.
    squares = (np.diff(tracks.position[first[:, None] + np.arange(9)], axis=1) ** 2).sum(axis=2)
    early, later = np.median(squares[:, :4], axis=0), np.median(squares[:, 4:])
    if later == 0 or early[0] <= LONG_RATIO * later:
        return []
    n_long = len(list(takewhile(lambda square: square > SETTLED_RATIO * later, early)))
    sample = select(tracks, np.arange(0, len(tracks), len(tracks) // MOST_TRACKS + 1))
    effect = Effect(Summary.of(sample), Summary.of(thinned(sample, skip_first=n_long)))
    # Molecules that slow down as they bind also start with long steps, and move only the quartiles.
    if not effect.moves_pooled or effect.after.pooled > effect.before.pooled:
        return []
    n_skipped = skipped + n_long
    text = (
        f"The tracks' first steps are {np.sqrt(early[0] / later):.2g} times as long as later ones. "
        f"Leaving them out {effect.describe()}. If the instrument is still converging there, set "
        f"{named('skip_first')} to {n_skipped}."
    )
    return [warning(text, Fix(f"Skip {counted(n_skipped, 'point')}", {"skip_first": n_skipped}))]
