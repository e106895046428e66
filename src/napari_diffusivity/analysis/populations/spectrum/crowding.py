"""How crowded each point's surroundings are, in a few levels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....base.arrays import Floats, Ints
from ....likelihood.molecules.spectrum.crowding import start_density
from ....tracks.trajectories import Trajectories, origin_of, track_of_point
from ..molecules.observed import Observed

# Tracks that start within this many localization precisions are not counted. They are mostly the
# same bound molecule, after it blinked.
HOLE_IN_PRECISIONS = 8
# The ratio from one level to the next, which is about the error of a density.
LEVEL_RATIO = 1.4
# Fewer starts within range in a frame than this all share the lowest level.
FEWEST_STARTS = 1e-4


class Crowding(NamedTuple):
    """Each point's ``level``, and each level's density of starts per frame and unit volume."""

    level: Ints
    densities: Floats

    @property
    def typical(self) -> float:
        return float(self.densities[self.level].mean())


def crowding_of(tracks: Trajectories, observed: Observed) -> Crowding:
    """Single points count as starts too. Where ends are not modelled, there is one level."""
    recording, track = observed.recording, track_of_point(tracks)
    if not recording.models_ends:
        return Crowding(np.zeros(len(track), np.int64), np.zeros(1))
    groups = origin_of(tracks).labels.get("group", np.zeros(len(tracks)))
    outer = float(recording.search_range[0])
    density = start_density(
        tracks.position,
        tracks.time / recording.length[0],
        pd.factorize(groups, use_na_sentinel=False)[0][track],
        tracks.bounds[track],
        min(HOLE_IN_PRECISIONS * np.sqrt(recording.variance), outer / 2),
        outer,
    )
    least = FEWEST_STARTS / outer**recording.n_axes
    level = np.rint(np.log(np.maximum(density / least, 1)) / np.log(LEVEL_RATIO)).astype(np.int64)
    return Crowding(level, least * LEVEL_RATIO ** np.arange(level.max() + 1))
