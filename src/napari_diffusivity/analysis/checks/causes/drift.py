"""Drift of the stage."""

from ..corrections import Corrections
from ..drift import remove_drift, require_overlap, shared_motion
from ..sample import Evidence, Sample

# The z-score of `shared_motion` from which the drift is measured. Chance gives 3 in 100,000.
LEAST_SHARED_MOTION = 4


def check(sample: Sample) -> Evidence | None:
    if not shared_motion(sample.tracks) > LEAST_SHARED_MOTION:
        return None
    require_overlap(sample.whole)
    return Evidence(
        "the tracks drift together",
        Corrections(remove_drift=True),
        sample.after(remove_drift(sample.tracks)),
    )
