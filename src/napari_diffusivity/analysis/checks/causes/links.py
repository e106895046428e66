"""Links that join two different molecules."""

import numpy as np

from ....base.arrays import Bools
from ....base.quantities import Kind, format_value
from ..corrections import Corrections
from ..cutting import cut_after
from ..effect import Effect
from ..links import MOST_STATES, quick_wrong_links
from ..sample import Evidence, Sample

# One or two long steps may be real.
FEWEST_CUTS = 3
# The numbers of states and of fitted steps. Three states are quick, but take some fast molecules
# for wrong links. So a cut that seems to matter is confirmed with as many states as the fix uses.
FIRST_FIT, CONFIRMING_FIT = (3, 5000), (MOST_STATES, 10_000)


def check(sample: Sample) -> Evidence | None:
    found = _evidence(sample, quick_wrong_links(sample.tracks, *FIRST_FIT))
    if found and Effect(sample.summary, found.fixed.summary).matters:
        return _evidence(sample, quick_wrong_links(sample.tracks, *CONFIRMING_FIT))
    return found


def _evidence(sample: Sample, wrong: Bools) -> Evidence | None:
    if np.count_nonzero(wrong) < FEWEST_CUTS:
        return None
    fraction = np.count_nonzero(wrong) / (sample.tracks.n_points - 1).sum()
    return Evidence(
        f"{format_value(fraction, Kind.FRACTION)} of the links seem to join different molecules",
        Corrections(cut_wrong_links=True),
        sample.after(cut_after(sample.tracks, wrong)),
    )
