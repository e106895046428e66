"""Several movies, cells or channels in one table, whose track ids may start again in each."""

from functools import reduce

import numpy as np
import pandas as pd

from ...base.arrays import Ints
from ...base.wording import Caution, counted
from ...tracks.ids import number_tracks
from .axes import sampled_points
from .choosing import GROUP, Columns, how_to_name
from .names import keys, listed, split_name
from .source import Source

# No track runs from one of these into another.
_APART = keys(
    "file filename file_id file_number file_index filepath source_file movie movie_id movie_name "
    "movie_number video video_id dataset dataset_id dataset_name DatasetNum channel channel_id fov "
    "fov_id field_of_view well series experiment acquisition CID"
)
# These may also be places within one movie, which a track can cross.
_PLACES = keys(
    "cell cell_id cell_name cell_number cell_index nucleus nucleus_id roi roi_id field site sample "
    "sample_id condition replicate image_name image_id"
)


def may_name_group(name: str) -> bool:
    return split_name(name)[0] in _APART | _PLACES


def settle_groups(source: Source, given: Columns) -> None:
    """Find the source's groups, and make ids that start again in them distinct. In place."""
    features = source.features
    if GROUP in given and given[GROUP] is None:
        source.groups = []
        return
    named_ones = source.groups
    varying = [
        n
        for n in features
        if (n in named_ones or may_name_group(n)) and features[n].nunique(dropna=False) > 1
    ]
    source.groups = [
        n for n in varying if n in named_ones or split_name(n)[0] in _APART or source.track is None
    ]
    if source.track is not None and (source.groups or varying):
        track, ids = number_tracks(source.track)
        for name in [name for name in varying if name not in source.groups]:
            within = _with_codes(track, source) if source.groups else track
            if _restart_in(source, within, name):
                source.groups.append(name)
        source.groups.sort(key=list(features).index)
        if source.groups and len(pd.unique(_with_codes(track, source)[track >= 0])) > len(ids):
            labels = group_labels(source).astype(str) + "/" + np.append(ids.astype(str), "")[track]
            source.track, source.graph = labels.where(track >= 0), {}
            source.notes.append(
                f"Track ids start again in each {listed(source.groups)}, which now prefixes them."
            )
    if source.groups:
        source.notes.append(
            f"The rows fall into {group_labels(source).nunique():,} groups, by "
            f"{listed(source.groups)}."
        )
    for name in source.groups:
        if n_empty := int((features[name].isna() | (features[name] == "")).sum()):
            source.notes.append(
                Caution(
                    f"{name!r} is empty in {counted(n_empty, 'row')}, which count as one group. If "
                    "they belong to several, fill it in."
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


def warn_of_fusing(source: Source, sample: pd.DataFrame) -> None:
    """Of other columns that change within ids as a group would. ``sample`` is `sampled_points`."""
    for name in source.features if len(sample) else ():
        values = source.features[name].iloc[sample.index]
        is_label = values.dtype.kind != "f" or not (values.dropna() % 1).any()
        if (
            name in source.groups
            or not is_label
            or (values.dtype == object and not all(map(np.isscalar, values.dropna())))
        ):
            continue
        codes = pd.factorize(values)[0]
        if 0 < codes.max() < len(sample) / 4 and _share_of_jumps(sample, codes) > 0.8:
            source.notes.append(
                Caution(
                    f"Tracks jump wherever {name!r} changes, as if their ids started again in it. "
                    f"D is then far too high. If so, name it with {how_to_name(GROUP, repr(name))}."
                )
            )
            return


def _with_codes(track: Ints, source: Source) -> Ints:
    codes = pd.factorize(group_labels(source))[0]
    return np.where(track >= 0, track * (codes.max() + 1) + codes, -1)


def _restart_in(source: Source, track: Ints, name: str) -> bool:
    """Whether ids start again in a column, rather than a few tracks crossing between its values."""
    codes = pd.factorize(source.features[name])[0]
    crosses = pd.Series(codes[track >= 0]).groupby(track[track >= 0]).nunique() > 1
    if not crosses.any():
        return False
    sample = sampled_points(
        source, pd.Series(np.where(np.isin(track, crosses.index[crosses]), track, -1))
    )
    jumps = _share_of_jumps(sample, codes[sample.index]) if len(sample) else 1
    if jumps > 0.2:
        return True
    source.notes.append(
        f"{counted(int(crosses.sum()), 'track')} cross from one {name!r} to another with no jump, "
        f"so they are kept whole. To cut them there, give {how_to_name(GROUP, repr(name))}."
    )
    return False


def _share_of_jumps(sample: pd.DataFrame, codes: Ints) -> float:
    """Of the steps along which a label changes, the share that take no time or are far too long."""
    steps = sample.groupby("track").diff().assign(crosses=np.diff(codes, prepend=0) != 0).dropna()
    own = sample.assign(code=codes).groupby(["track", "code"]).diff().dropna()
    crossing, own = steps[steps.pop("crosses")], own[own["time"] > 0]
    if crossing.empty or len(own) < 2:
        return 0.0
    own_squares, squares = (
        (each.drop(columns="time") ** 2).sum(axis=1) for each in (own, crossing)
    )
    # Set against the longest steps, so that a label for a fast state is not taken for a movie.
    return float(((crossing["time"] == 0) | (squares > 9 * own_squares.quantile(0.995))).mean())
