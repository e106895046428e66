"""What the user may say of how the tracks were recorded and linked."""

from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from ....base.errors import InputError
from ....base.units import length_in
from ....base.wording import named
from ....tracks.trajectories import Trajectories, calibration_of


class RecordingOptions(NamedTuple):
    """In the tracks' units. What is None is found from the tracks."""

    search_range: float | None
    memory: int | None
    shortest_track: int | None
    focal_depth: float | None
    error_factor: float | None


def checked_options(
    tracks: Trajectories,
    search_range: float | str | None,
    memory: int | None,
    shortest_track: int | None,
    focal_depth: float | str | None,
    error_factor: float | None,
) -> RecordingOptions:
    unit = calibration_of(tracks).length_unit
    for name, value, least in (("memory", memory, 0), ("shortest_track", shortest_track, 1)):
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(
                f"{named(name)} must be a whole number from {least} up, not {value!r}."
            )
    is_positive = isinstance(error_factor, Real) and 0 < float(error_factor) < np.inf
    if error_factor is not None and not is_positive:
        raise InputError(
            f"{named('error_factor')} must be a positive number, not {error_factor!r}."
        )
    depth = None
    if str(focal_depth).strip().lower() == "inf":
        depth = np.inf
    elif focal_depth is not None:
        depth = length_in(focal_depth, unit, "focal_depth")
    return RecordingOptions(
        None if search_range is None else length_in(search_range, unit, "search_range"),
        None if memory is None else int(memory),
        None if shortest_track is None else max(int(shortest_track), 2),
        depth,
        None if error_factor is None else float(error_factor),
    )
