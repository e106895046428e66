"""Which coordinates are dimensions of the motion."""

import numpy as np
import pandas as pd

from ...base.notices import note, warning
from ...tracks.building import is_flat, still_axes, still_note
from ...tracks.ids import number_tracks
from .choosing import how_to_name
from .names import likely_role, listed, role_of
from .source import Source

# The checks look at the tracks that own about this many evenly spaced rows, and at no more than
# this many of their points, so that their cost does not grow with the file.
_PROBED_ROWS = 300
_MAX_SAMPLED_POINTS = 20_000
# Rules of thumb for a column that is really a coordinate. Its steps are within this factor of x's,
_STEP_SIZE_FACTOR = 5
# the correlation of its successive steps is at most this far below x's (noise gives -0.5),
_AUTOCORRELATION_MARGIN = 0.3
# and it is less correlated with x than this, which would make it x in another unit.
_COPY_CORRELATION = 0.99


def sampled_points(source: Source, track: pd.Series) -> pd.DataFrame:
    """The track, time and axes of some tracks' points, in order and indexed by row."""
    probed = track.iloc[:: max(len(track) // _PROBED_ROWS, 1)]
    rows = np.arange(len(track))
    if len(probed) < len(track):
        rows = np.flatnonzero(track.isin(probed.unique()))
    columns = {"track": number_tracks(track.iloc[rows])[0], "time": source.clock()[rows]}
    columns |= {axis: column.values[rows] for axis, column in source.position.items()}
    points = (
        pd.DataFrame(columns, index=rows)
        .replace([np.inf, -np.inf], np.nan)
        .dropna(axis=1, how="all")
        .dropna()
    )
    if "time" not in points or not any(axis in points for axis in source.position):
        return points.iloc[:0]
    return points[points["track"] >= 0].sort_values(["track", "time"]).head(_MAX_SAMPLED_POINTS)


def drop_still_axes(source: Source, sample: pd.DataFrame | None) -> None:
    """Remove, in place, each axis that never moves within a track, since it would lower D."""
    if "z" in source.position and is_flat(source.position["z"].values):
        del source.position["z"]
        source.notes.append(note(still_note("z")))
    if sample is None or source.track is None:
        return
    factors = {
        axis: column.unit.factor if column.unit else 1.0 for axis, column in source.position.items()
    }
    # The sample nearly always shows that every axis moves, which spares a pass over all rows.
    if all(axis in sample for axis in factors) and sample["track"].duplicated().sum() > 1:
        sampled = {axis: sample[axis].to_numpy() * factor for axis, factor in factors.items()}
        if not still_axes(sample["track"].to_numpy(), sampled):
            return
    position = {axis: source.position[axis].values * factor for axis, factor in factors.items()}
    for axis in still_axes(number_tracks(source.track)[0], position):
        source.still[axis] = source.position.pop(axis)
        source.notes.append(note(still_note(axis)))


def warn_of_hidden_axis(source: Source, sample: pd.DataFrame) -> None:
    """Warn if a table with no y seems to have a second coordinate under another name."""
    of_y = [name for name in source.features if (role_of(name) or "").endswith((" y", " xy"))]
    if of_y:
        source.notes.append(
            warning(
                f"Only x is in use, though {listed(of_y)} suggests that y is missing. Check the "
                "file."
            )
        )
        return
    numeric = source.features.iloc[sample.index].select_dtypes("number")
    numeric = numeric[[name for name in numeric if not likely_role(name)]]
    steps = numeric.groupby(sample["track"].to_numpy()).diff()
    x_steps = sample["x"].groupby(sample["track"]).diff()
    for name in steps:
        if _moves_like_a_coordinate(steps[name], x_steps):
            source.notes.append(
                warning(
                    f"Only x is in use, but {name!r} moves like a second coordinate. If it is one, "
                    f"name it with {how_to_name('y', repr(name))}; if not, leave y unused."
                )
            )
            return


def _moves_like_a_coordinate(steps: pd.Series, x_steps: pd.Series) -> bool:
    return bool(
        x_steps.std() / _STEP_SIZE_FACTOR < steps.std() < x_steps.std() * _STEP_SIZE_FACTOR
        and steps.autocorr() > min(x_steps.autocorr(), 0) - _AUTOCORRELATION_MARGIN
        and abs(steps.corr(x_steps)) < _COPY_CORRELATION
    )
