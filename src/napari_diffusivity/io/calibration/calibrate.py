"""From a `Source` to `Trajectories`, with the errors that it reports."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import ColumnError
from ...base.units import PIXEL
from ...base.wording import by_face
from ...tracks.building import build
from ...tracks.records import Calibration
from ...tracks.trajectories import Trajectories
from ..columns.choosing import how_to_name
from ..columns.names import listed
from ..columns.source import Source
from .lengths import settle_lengths
from .matching import match_errors
from .timing import settle_exposure, settle_times
from .uncertainty import Uncertainty, settle_uncertainty


def calibrate(
    source: Source,
    errors_from: Source | None,
    *,
    pixel_size: Any,
    frame_interval: Any,
    exposure: Any,
    sigma: Any,
    variance: Any,
) -> tuple[Trajectories, bool]:
    """The tracks, and whether they have errors. Without, their variance is zero."""
    if source.track is None:
        linker = by_face(
            python="nd.link", command='"diffusivity link"', widget='"Link localizations"'
        )
        raise ColumnError(
            f"There are no track ids: these localizations are not linked. Link them with {linker}. "
            f"If one of the columns {listed(source.features) or 'here'} holds ids, name it with "
            f"{how_to_name('track_id')}."
        )
    lengths, timing = settle_lengths(source, pixel_size), settle_times(source, frame_interval)
    exposure, exposure_note = settle_exposure(timing, exposure)
    if errors_from is None:
        reported = settle_uncertainty(source, lengths, sigma, variance)
    else:
        reported = match_errors(source, lengths, timing, errors_from, sigma, variance)
    n_axes = len(source.position)
    errors = reported or Uncertainty([np.zeros(len(timing.time))] * n_axes, [True] * n_axes, [])

    def padded(column: Any) -> Any:
        """With a row that has no position for each one that the layer could not hold."""
        return np.append(column, [np.nan] * len(source.unplaced)) if source.unplaced else column

    ids = source.track
    if source.unplaced:
        ids = pd.concat([ids.astype(object), pd.Series(source.unplaced, dtype=object)])
    units = [column.unit for column in source.position.values()]
    in_pixels = all(unit in (None, PIXEL) for unit in units) or bool(source.pixel_size)
    tracks = build(
        ids,
        np.array(padded(timing.time)),
        [padded(column.values * lengths.factor[axis]) for axis, column in source.position.items()],
        [padded(column) for column in errors.variance],
        exposure=exposure,
        exact=errors.exact,
        calibration=Calibration(
            lengths.unit,
            timing.unit,
            tuple(source.position),
            timing.interval,
            lengths.factor,
            in_pixels,
        ),
        features=source.features,
        placement=source.placement,
    )
    settled = (*source.notes, *lengths.notes, *timing.notes, exposure_note, *errors.notes)
    return replace(tracks, notes=(*dict.fromkeys(settled), *tracks.notes)), reported is not None
