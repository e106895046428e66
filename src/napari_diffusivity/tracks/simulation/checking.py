"""Check the arguments of a simulation."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats
from ...base.errors import InputError


def require(condition: ArrayLike, rule: str) -> None:
    """Raise the rule as an error, unless the condition holds everywhere."""
    if not np.all(condition):
        raise InputError(f"{rule}.")


def per_track(name: str, value: ArrayLike, *shape: int, finite: bool = True) -> Floats:
    """An argument that may be one value or one for each track, as an array of this shape."""
    try:
        values = np.broadcast_to(np.asarray(value, float), shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one value, or one for each track.") from error
    require(not finite or np.isfinite(values), f"{name} must be finite")
    return values
