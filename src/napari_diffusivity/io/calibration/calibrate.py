"""From a `Source` to `Trajectories`, with the precisions that it reports."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import ColumnError, InputError, raise_together
from ...base.notices import Notice, note
from ...base.wording import by_interface
from ...tracks.building import validated_fields
from ...tracks.records import Calibration
from ...tracks.thinning import thinned
from ...tracks.trajectories import Trajectories, notices_of
from ..columns.choosing import how_to_name
from ..columns.groups import group_labels
from ..columns.names import listed, split_name
from ..columns.source import Source
from .exposure import settle_exposure
from .lengths import Lengths, settle_lengths
from .matching import match_errors
from .plausibility import misreading_warnings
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
    """The tracks, and whether they have a precision. Without one, their variance is zero."""
    problems: list[InputError] = [_unlinked_error(source)] if source.track is None else []

    def attempt(step: Callable[..., Any], *arguments: Any) -> Any:
        """Go on after an error, so that the user learns of all that is missing at once."""
        try:
            return step(source, *arguments)
        except InputError as error:
            problems.append(error)
            return None

    lengths = attempt(settle_lengths, pixel_size, length_scale)
    timing = attempt(settle_times, frame_interval)
    settled_exposure = attempt(settle_exposure, timing, exposure) if timing else None
    reported = None
    if use_errors and errors_from is not None:
        if lengths and timing:
            reported = attempt(match_errors, lengths, timing, errors_from, sigma, variance)
    elif use_errors and lengths:
        reported = attempt(settle_uncertainty, lengths, sigma, variance)
    elif use_errors and sigma is None and variance is None:
        attempt(detect)
    raise_together(problems)
    assert source.track is not None
    assert settled_exposure is not None
    n_axes = len(source.position)
    errors = reported or Uncertainty([np.zeros(len(timing.time))] * n_axes, [True] * n_axes, [])

    def padded(column: Any) -> Any:
        """Add NaN for each row that the layer could not hold, so that it counts as left out."""
        if not source.unplaced or np.ndim(column) == 0:
            return column
        return np.append(column, [np.nan] * len(source.unplaced))

    ids = source.track
    if source.unplaced:
        ids = pd.concat([ids.astype(object), pd.Series(source.unplaced, dtype=object)])
    x_unit = list(source.position.values())[-1].unit
    calibration = Calibration(
        lengths.unit,
        timing.unit,
        tuple(source.position),
        timing.interval,
        lengths.factor,
        source_in_pixels=source.is_in_pixels(),
        first_pixel=source.first_pixel,
        exposure_assumed=settled_exposure.is_assumed,
        pixel_size=_movie_pixel_size(source, lengths),
    )
    fields = validated_fields(
        ids,
        np.array(padded(timing.time)),
        [padded(column.values * lengths.factor[axis]) for axis, column in source.position.items()],
        [padded(column) for column in errors.variance],
        exposure=padded(settled_exposure.value),
        exact=errors.exact,
        calibration=calibration,
        features=source.features,
        placement=source.placement,
        group=group_labels(source) if source.groups else None,
    )
    tracks = thinned(Trajectories(**fields), skip_first, stride)
    assumptions = [
        *source.notes,
        _axes_note(source),
        *lengths.notes,
        *timing.notes,
        *settled_exposure.notes,
        *errors.notes,
    ]
    warnings = misreading_warnings(tracks, source, x_unit if length_scale is None else None)
    # A layer repeats the notes that its file was opened with.
    distinct = {each.text: each for each in assumptions}.values()
    notices = (*distinct, *notices_of(tracks), *warnings)
    return replace(tracks, _notices=notices), reported is not None


def _movie_pixel_size(source: Source, lengths: Lengths) -> dict[str, float]:
    if not source.movie_pixel_size:
        return lengths.pixel
    size = source.movie_pixel_size
    return {axis: size * lengths.correction.get(axis, 1) for axis in "yx"} | lengths.pixel


def _axes_note(source: Source) -> Notice:
    axes = [
        axis if split_name(column.name)[0] == axis else f"{axis} ({column.name!r})"
        for axis, column in source.position.items()
    ]
    along = f"{', '.join(axes[:-1])} and {axes[-1]}" if len(axes) > 1 else axes[0]
    return note(f"D is from motion in {len(axes)}D, along {along}.")


def _unlinked_error(source: Source) -> InputError:
    linker = by_interface(
        python="nd.link", command='"diffusivity link"', widget='"Link localizations"'
    )
    return ColumnError(
        f"There are no track ids: these localizations are not linked. Link them with {linker}. "
        f"If one of the columns {listed(source.features) or 'here'} holds ids, name it with "
        f"{how_to_name('track_id')}."
    )
