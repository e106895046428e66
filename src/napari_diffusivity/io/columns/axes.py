"""Which coordinates are dimensions of the motion."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arrays import Floats
from ...base.wording import Caution
from ...tracks.building import is_flat, still_axes, still_note
from ...tracks.ids import number_tracks
from .choosing import how_to_name
from .names import likely_role, listed, role_of
from .source import Source

_PROBED_ROWS, _MOST_POINTS = 300, 20_000


def sampled_points(source: Source, track: pd.Series) -> pd.DataFrame:
    """The track, time and axes of some tracks' points, in order and indexed by row."""
    probed = track.iloc[:: max(len(track) // _PROBED_ROWS, 1)]
    rows = (
        np.flatnonzero(track.isin(probed.unique()))
        if len(probed) < len(track)
        else np.arange(len(track))
    )
    clock = source.frame if source.frame is not None else source.time.values  # type: ignore[union-attr]
    columns = {"track": number_tracks(track.iloc[rows])[0], "time": clock[rows]}
    columns |= {axis: column.values[rows] for axis, column in source.position.items()}
    points = (
        pd.DataFrame(columns, index=rows)
        .replace([np.inf, -np.inf], np.nan)
        .dropna(axis=1, how="all")
        .dropna()
    )
    if not {"track", "time"} < set(points):
        return points.iloc[:0]
    return points[points["track"] >= 0].sort_values(["track", "time"]).head(_MOST_POINTS)


def drop_still_axes(source: Source, sample: pd.DataFrame | None) -> None:
    """An axis that never moves within a track would lower D by its share. In place."""
    if "z" in source.position and is_flat(source.position["z"].values):
        del source.position["z"]
        source.notes.append(still_note("z"))
    sizes = {axis: c.unit.factor if c.unit else 1.0 for axis, c in source.position.items()}

    def still_among(track: ArrayLike, values: Mapping[str, Floats]) -> list[str]:
        return still_axes(np.asarray(track), {axis: values[axis] * sizes[axis] for axis in sizes})

    # The sample nearly always shows that every axis moves, which spares a pass over all rows.
    whole = (
        sample is not None
        and sizes.keys() <= set(sample)
        and sample["track"].duplicated().sum() > 1
    )
    if (
        sample is None
        or source.track is None
        or (whole and not still_among(sample["track"], {a: sample[a].to_numpy() for a in sizes}))
    ):
        return
    for axis in still_among(
        number_tracks(source.track)[0], {axis: c.values for axis, c in source.position.items()}
    ):
        source.still[axis] = source.position.pop(axis)
        source.notes.append(still_note(axis))


def warn_of_hidden_axis(source: Source, sample: pd.DataFrame) -> None:
    """For a table with no y: of a column that steps within tracks as x does."""
    if lost := [name for name in source.features if (role_of(name) or "").endswith((" y", " xy"))]:
        source.notes.append(
            Caution(
                f"Only x is in use, though {listed(lost)} suggests that y is missing. Check the "
                "file."
            )
        )
        return
    numeric = source.features.iloc[sample.index].select_dtypes("number")
    numeric = numeric[[name for name in numeric if not likely_role(name)]]
    steps = numeric.groupby(sample["track"].to_numpy()).diff()
    along_x = sample["x"].groupby(sample["track"]).diff()
    for name in steps:
        alike = 0.2 * along_x.std() < steps[name].std() < 5 * along_x.std()
        # Noise about a level has steps that undo each other; a position's do not.
        wanders = (
            alike
            and steps[name].corr(steps[name].shift()) > min(along_x.corr(along_x.shift()), 0) - 0.3
        )
        if wanders and abs(steps[name].corr(along_x)) < 0.99:
            source.notes.append(
                Caution(
                    f"Only x is in use, but {name!r} moves like a second coordinate. If it is one, "
                    f"name it with {how_to_name('y', repr(name))}; if not, leave y unused."
                )
            )
            return
