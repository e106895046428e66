"""What the tracks say about the molecules, once every fault is fixed."""

from scipy.special import bdtrc

from ...base.notices import Fix, Notice, finding
from .goodness import FLAG_LEVEL, MIN_POINTS, check_fit
from .sample import Sample

FIT_THE_MOTION = Fix("Fit the motion", question="motion")
FIND_CHANGES = Fix("Find changes of D", question="changes")
# The fraction of tracks that must fail `check_fit`, and the chance of a false alarm.
LEAST_FLAGGED, FALSE_ALARM = 0.2, 1e-3
# What most of the failing tracks do, by their hint, and the question that measures it.
BY_HINT = {
    "directed": ("look directed", FIT_THE_MOTION),
    "confined": ("look confined", FIT_THE_MOTION),
    "changing D": ("change their D along the way", FIND_CHANGES),
}


def findings_of(sample: Sample) -> list[Notice]:
    return [each for each in (_time_scale(sample), _not_free(sample)) if each]


def _time_scale(sample: Sample) -> Notice | None:
    if not sample.trend.direction:
        return None
    motion = (
        "flow, directed motion or smoothing"
        if sample.trend.direction > 0
        else "confinement or subdiffusion"
    )
    return finding(
        f"{sample.trend.describe(sample.tracks)}, as with {motion}, so it is an apparent D.",
        FIT_THE_MOTION,
    )


def _not_free(sample: Sample) -> Notice | None:
    tested = check_fit(sample.tracks).dropna(subset="p_value")
    hints = tested["hint"][tested["p_value"] < FLAG_LEVEL]
    if hints.empty or len(hints) < LEAST_FLAGGED * len(tested):
        return None
    if bdtrc(len(hints) - 1, len(tested), FLAG_LEVEL) > FALSE_ALARM:
        return None
    behaviour, fix = BY_HINT[hints.mode().iloc[0]]
    return finding(
        f"{100 * len(hints) / len(tested):.0f} % of the tracks with {MIN_POINTS} or more points do "
        f"not diffuse freely. Most of those {behaviour}.",
        fix,
    )
