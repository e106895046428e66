"""From a `Source` to `Trajectories`, with the errors that it reports."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import ColumnError, InputError, raise_together
from ...base.units import PIXEL
from ...base.wording import by_face
from ...tracks.building import build
from ...tracks.records import Calibration
from ...tracks.thinning import thinned
from ...tracks.trajectories import Trajectories
from ..columns.choosing import how_to_name
from ..columns.groups import group_labels
from ..columns.names import listed, split_name
from ..columns.source import Source
from .exposure import settle_exposure
from .lengths import settle_lengths
from .matching import match_errors
from .plausibility import doubts_about
from .timing import settle_times
from .uncertainty import Uncertainty, detect, settle_uncertainty


def calibrate(
    source: Source,
    errors_from: Source | None,
    *,
    pixel_size: Any,
    length_scale: Any,
    frame_interval: Any,
    exposure: Any,
    sigma: Any,
    variance: Any,
    skip_first: int,
    stride: int,
    use_errors: bool,
) -> tuple[Trajectories, bool]:
    """The tracks, and whether they have errors. Without, their variance is zero."""
    problems = [_unlinked(source)] * (source.track is None)

    def attempt(step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return step(source, *arguments)
        except InputError as error:
            problems.append(error)
            return None

    lengths, timing = (
        attempt(settle_lengths, pixel_size, length_scale),
        attempt(settle_times, frame_interval),
    )
    lit = timing and attempt(settle_exposure, timing, exposure)
    if not use_errors:
        reported = None
    elif errors_from is not None:
        reported = (
            lengths
            and timing
            and attempt(match_errors, lengths, timing, errors_from, sigma, variance)
        )
    elif lengths:
        reported = attempt(settle_uncertainty, lengths, sigma, variance)
    elif sigma is None and variance is None:
        attempt(detect)
    raise_together(problems)
    assert source.track is not None
    exposure, exposure_notes = lit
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
        exposure=padded(exposure) if np.ndim(exposure) else exposure,
        exact=errors.exact,
        calibration=Calibration(
            lengths.unit,
            timing.unit,
            tuple(source.position),
            timing.interval,
            lengths.factor,
            in_pixels,
            source.first_pixel,
        ),
        features=source.features,
        placement=source.placement,
        group=group_labels(source) if source.groups else None,
    )
    axes = [
        a if split_name(c.name)[0] == a else f"{a} ({c.name!r})" for a, c in source.position.items()
    ]
    in_use = f"D is from motion in {len(axes)}D, along {' and '.join(axes)}."
    settled = (*source.notes, in_use, *lengths.notes, *timing.notes, *exposure_notes, *errors.notes)
    tracks = thinned(tracks, skip_first, stride)
    doubts = doubts_about(tracks, None if length_scale is not None else units[-1])
    return replace(
        tracks, _notices=(*dict.fromkeys(settled), *tracks.notes, *doubts)
    ), reported is not None


def _unlinked(source: Source) -> InputError:
    linker = by_face(python="nd.link", command='"diffusivity link"', widget='"Link localizations"')
    return ColumnError(
        f"There are no track ids: these localizations are not linked. Link them with {linker}. "
        f"If one of the columns {listed(source.features) or 'here'} holds ids, name it with "
        f"{how_to_name('track_id')}."
    )
