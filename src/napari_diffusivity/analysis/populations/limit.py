"""The limit on D under which a molecule counts as bound."""

import math
from numbers import Real

from ...base.errors import InputError
from ...base.units import pretty
from ...base.wording import named
from ...tracks.trajectories import Trajectories

CALIBRATED_UNIT = "um^2/s"
# A bound fraction depends on its limit if halving or doubling that moves it by more than this.
LARGEST_CHANGE = 0.1


class _UsualLimit(float):
    """In µm²/s. A limit that the user gives is in the tracks' own unit, so the two must differ."""


# This lies in the trough between chromatin-bound and free molecules, in fast tracking of nuclei.
USUAL_LIMIT = _UsualLimit(0.15)


def is_given(limit: float | None) -> bool:
    return limit is not None and not isinstance(limit, _UsualLimit)


def limit_for(tracks: Trajectories, limit: float | None) -> float | None:
    """In the tracks' unit of D. It is None if they are uncalibrated and none is given."""
    if not is_given(limit):
        return float(USUAL_LIMIT) if tracks.unit == CALIBRATED_UNIT else None
    if isinstance(limit, bool) or not isinstance(limit, Real) or not 0 < float(limit) < math.inf:
        raise InputError(
            f"{named('bound_below')} must be a positive number, in {pretty(tracks.unit)}, not "
            f"{limit!r}."
        )
    return float(limit)
