"""What every fit of a motion returns."""

import numpy as np

from ...base.arrays import Floats

MODELS = ("free", "directed", "confined", "anomalous")
FREE, DIRECTED, CONFINED, ANOMALOUS = MODELS
PARAMETER_OF = {DIRECTED: "speed", CONFINED: "size", ANOMALOUS: "alpha"}
STATUSES = (
    "ok",
    "at_zero",
    "no_speed",
    "unbounded",
    "too_fast",
    "too_short_to_tell",
    "too_short",
    "repeated_time",
    "no_movement",
    "failed",
)
(
    OK,
    AT_ZERO,
    NO_SPEED,
    UNBOUNDED,
    TOO_FAST,
    TOO_SHORT_TO_TELL,
    TOO_SHORT,
    REPEATED_TIME,
    NO_MOVEMENT,
    FAILED,
) = range(len(STATUSES))

# Columns by name, with a value a track or group. Beside those of the table there may be:
#   too_fast   1 where the best well relaxes faster than the frames can follow
#   not_free   1 where the evidence against free diffusion is clear
#   evidence   ln of the Bayes factor against free diffusion
#   gain       in ln L, of a pooled fit over free diffusion
Fits = dict[str, Floats]


def interval(name: str, best: Floats, low: Floats, high: Floats) -> Fits:
    """The limits are moved out to the best value, if they leave it outside."""
    low, high = np.where(best < low, best, low), np.where(best > high, best, high)
    return {name: best, f"{name}_low": low, f"{name}_high": high}


def with_limits(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]
