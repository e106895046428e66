"""Several movies, cells or channels in one table, whose track ids may start again in each."""

from collections.abc import Hashable
from functools import reduce

import numpy as np
import pandas as pd

from ...base.arrays import Ints
from ...base.notices import note, warning
from ...base.wording import counted
from ...tracks.ids import number_tracks
from .axes import sampled_points
from .choosing import GROUP, Columns, how_to_name, is_unused
from .names import keys, listed, split_name
from .source import Source

# No track runs from one of these into another.
_MOVIE_NAMES = keys(
    "file filename file_id file_number file_index filepath source_file movie movie_id movie_name "
    "movie_number video video_id dataset dataset_id dataset_name DatasetNum channel channel_id fov "
    "fov_id field_of_view well series experiment acquisition CID"
)
# These may also be places within one movie, which a track can cross.
_PLACE_NAMES = keys(
    "cell cell_id cell_name cell_number cell_index nucleus nucleus_id roi roi_id field site sample "
    "sample_id condition replicate image_name image_id"
)
# Rules of thumb. A step is a jump if it is this many times as long as the 99.5th percentile of
# ordinary steps. The longest steps are the measure, so that a fast state is not taken for a movie.
_JUMP_FACTOR = 3
# A column is a group if over this fraction of the steps along which it changes are jumps:
# one with a place's name is used as a group, and one with any other name is warned of.
_JUMPS_FOR_PLACE = 0.2
_JUMPS_FOR_WARNING = 0.8


def may_name_group(name: str) -> bool:
    return split_name(name)[0] in _MOVIE_NAMES | _PLACE_NAMES


def settle_groups(source: Source, given: Columns) -> None:
    """Find the source's groups, and make ids that start again in them distinct. In place."""
    if is_unused(given, GROUP):
        source.groups = []
        return
    features, declared = source.features, source.groups
    possible = [
        name
        for name in features
        if (name in declared or may_name_group(name)) and _has_several_labels(features[name])
    ]
    source.groups = [
        name
        for name in possible
        if name in declared or split_name(name)[0] in _MOVIE_NAMES or source.track is None
    ]
    if source.track is not None and possible:
        track, ids = number_tracks(source.track)
        for name in possible:
            if name not in source.groups and _ids_restart_in(source, track, name):
                source.groups.append(name)
        source.groups.sort(key=list(features).index)
        _prefix_repeated_ids(source, track, ids)
    if source.groups:
        n_groups = group_labels(source).nunique()
        source.notes.append(
            note(f"The rows fall into {n_groups:,} groups, by {listed(source.groups)}.")
        )
    for name in source.groups:
        if n_empty := int((features[name].isna() | (features[name] == "")).sum()):
            source.notes.append(
                warning(
                    f"{name!r} is empty in {counted(n_empty, 'row')}, which count as one group. If "
                    "they belong to several, fill it in."
                )
            )


def _has_several_labels(column: pd.Series) -> bool:
    """Lists are no labels. A column named roi may hold each spot's outline."""
    is_label = all(isinstance(value, Hashable) for value in column.dropna().head(1))
    return is_label and column.nunique(dropna=False) > 1


def _prefix_repeated_ids(source: Source, track: Ints, ids: np.ndarray) -> None:
    if source.groups and len(pd.unique(_split_by_group(track, source)[track >= 0])) > len(ids):
        labels = group_labels(source).astype(str) + "/" + np.append(ids.astype(str), "")[track]
        source.track, source.graph = labels.where(track >= 0), {}
        source.notes.append(
            note(
                f"Track ids start again in each {listed(source.groups)}, so its value is put "
                "before each id."
            )
        )


def group_labels(source: Source) -> pd.Series:
    """Each row's group: a column's own value, or several joined by slashes."""
    columns = []
    for name in source.groups:
        codes, values = pd.factorize(source.features[name])
        values = np.asarray(values)
        if values.dtype.kind == "f" and np.all(values % 1 == 0):
            values = values.astype(np.int64)
        if values.dtype.kind not in "iuf" or codes.min() < 0:
            values = np.array([*(str(value).strip() for value in values), ""], object)
        columns.append(pd.Series(values[codes]))
    return reduce(lambda a, b: a.astype(str) + "/" + b.astype(str), columns)


def warn_of_hidden_group(source: Source, sample: pd.DataFrame) -> None:
    """Warn of a column that changes within ids as a group would. See `sampled_points`."""
    for name in source.features:
        values = source.features[name].iloc[sample.index]
        if name in source.groups or not _holds_labels(values.dropna()):
            continue
        codes = pd.factorize(values)[0]
        has_few_values = 0 < codes.max() < len(sample) / 4
        if has_few_values and _fraction_of_jumps(sample, codes) > _JUMPS_FOR_WARNING:
            source.notes.append(
                warning(
                    f"Tracks jump wherever {name!r} changes, as if their ids started again in it. "
                    "D is then far too high. If so, name it with "
                    f"{how_to_name(GROUP, repr(name))}.",
                    source.column_fix("Use it as the group", group=name),
                )
            )
            return


def _holds_labels(values: pd.Series) -> bool:
    """Whether the values are text or whole numbers."""
    if values.dtype.kind == "f":
        return not (values % 1).any()
    return values.dtype != object or all(map(np.isscalar, values))


def _split_by_group(track: Ints, source: Source) -> Ints:
    """Track numbers that also differ between the groups found so far."""
    if not source.groups:
        return track
    codes = pd.factorize(group_labels(source))[0]
    return np.where(track >= 0, track * (codes.max() + 1) + codes, -1)


def _ids_restart_in(source: Source, track: Ints, name: str) -> bool:
    """Whether ids start again in a column, rather than a few tracks crossing between its values."""
    track, codes = _split_by_group(track, source), pd.factorize(source.features[name])[0]
    n_values = pd.Series(codes[track >= 0]).groupby(track[track >= 0]).nunique()
    crossing = n_values.index[n_values > 1]
    if crossing.empty:
        return False
    sample = sampled_points(source, pd.Series(np.where(np.isin(track, crossing), track, -1)))
    if sample.empty or _fraction_of_jumps(sample, codes[sample.index]) > _JUMPS_FOR_PLACE:
        return True
    source.notes.append(
        note(
            f"{counted(len(crossing), 'track')} cross from one {name!r} to another with no jump, "
            f"so they are kept whole. To cut them there, give {how_to_name(GROUP, repr(name))}."
        )
    )
    return False


def _fraction_of_jumps(sample: pd.DataFrame, codes: Ints) -> float:
    """Of the steps along which a label changes, the fraction that take no time or are too long."""
    crossing = sample.groupby("track").diff()[np.diff(codes, prepend=0) != 0].dropna()
    ordinary = sample.assign(code=codes).groupby(["track", "code"]).diff().dropna()
    ordinary = ordinary[ordinary["time"] > 0]
    if crossing.empty or len(ordinary) < 2:
        return 0.0
    longest = (ordinary.drop(columns="time") ** 2).sum(axis=1).quantile(0.995)
    too_long = (crossing.drop(columns="time") ** 2).sum(axis=1) > _JUMP_FACTOR**2 * longest
    return float(((crossing["time"] == 0) | too_long).mean())
