"""Where D changes within a track."""

import numpy as np
import pandas as pd

from ...base.arrays import Bools, Floats, Ints, split_by_cost
from ...base.errors import InputError
from ...base.wording import named
from ...base.workers import map_chunks
from ...likelihood import partition
from ...likelihood.points import Spans
from ...tracks.trajectories import Trajectories, labelled, points_of, usable_tracks
from ..fitting.curves import FIT_COLUMNS, OK, POINTS_PER_CHUNK, Curves, ratio_threshold, screen
from .per_track import fit_columns, fit_spans

# The grid of D understates a cut's gain, so cuts are proposed at a penalty that is lower by
# this much, and then verified.
PROPOSAL_MARGIN = 0.5
# The points of a track that holds two segments.
FEWEST_POINTS = 2 * partition.MIN_STEPS + 1


def find_changes(
    tracks: Trajectories, *, false_alarm: float = 0.05, confidence: float = 0.95
) -> pd.DataFrame:
    """Cut each track into segments of constant D.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    false_alarm : float, default 0.05
        At most about this fraction of tracks with a steady D are cut by chance. Up to 0.5.
    confidence : float, default 0.95
        The level of the confidence intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        A row for each segment, with ``track_id``, the columns of `estimate` from ``D`` on, and:

        - ``segment``: its number within the track, from 0.
        - ``start``: its first point, counting the track's points from 0.
        - ``n_points``: its points. They add up to the track's.
        - ``start_time``, ``end_time``: in the tracks' unit of time.

    Raises
    ------
    InputError
        If ``false_alarm`` or ``confidence`` is out of range.

    See Also
    --------
    fit_populations : Rates of switching, which also works on short tracks.

    Notes
    -----
    A segment has at least three steps, counting the one that leads to the next segment, so a track
    needs seven points to be cut. A segment's interval takes the cuts as known.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(1, 100, 0.2, frame_interval=0.02, sigma=0.03, seed=1)
    >>> nd.find_changes(tracks)["n_points"].tolist()
    [100]
    """
    status = screen(tracks, 2)
    threshold = ratio_threshold(confidence)
    if not 0 < false_alarm <= 0.5:
        raise InputError(f"{named('false_alarm')} must lie between 0 and 0.5, not {false_alarm!r}.")
    penalty = _penalty(tracks.n_points, false_alarm)
    cuts = _verified(tracks, np.flatnonzero(_proposed(tracks, penalty)), penalty)

    track = np.r_[np.arange(len(tracks)), _track_at(tracks, cuts)]
    start = np.r_[tracks.bounds[:-1], cuts]
    order = np.lexsort((start, track))
    track, start = track[order], start[order]
    stop = np.r_[start[1:], len(tracks.time)]
    # A segment is fitted with the step that leads to the next one.
    fit_stop = np.minimum(stop + 1, tracks.bounds[track + 1])
    usable = np.flatnonzero(status[track] == OK)
    fitted = fit_spans(points_of(tracks), Spans.whole(start, fit_stop), usable, threshold)
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id[track],
            "segment": np.arange(len(track)) - np.searchsorted(track, track),
            "start": start - tracks.bounds[track],
            "n_points": stop - start,
            "start_time": np.where(stop > start, tracks.time.take(start, mode="clip"), np.nan),
            "end_time": np.where(stop > start, tracks.time.take(fit_stop - 1, mode="clip"), np.nan),
            **fit_columns(fitted, status[track], tracks.unit),
        }
    )
    return labelled(table, tracks)


def _penalty(n_points: Ints, false_alarm: float) -> Floats:
    """The fall in -2 ln L that a cut must bring.

    With x = exp(-penalty / 2), a steady track gains one cut with a chance that grows as x ln n, and
    a pair around a brief excursion as x^2 n times a slowly growing factor.
    The constants come from simulated steady tracks of 8 to 10,000 points.
    """
    n = np.maximum(n_points, 8)
    single, pair = 1.7 * np.log(n / 5), 0.16 * (n - 8) * np.maximum(np.log(n), 4.2) ** 3
    return -2 * np.log(2 * false_alarm / (single + np.sqrt(single**2 + 4 * pair * false_alarm)))


def _track_at(tracks: Trajectories, point: Ints) -> Ints:
    return np.searchsorted(tracks.bounds, point, side="right") - 1


def _proposed(tracks: Trajectories, penalty: Floats) -> Bools:
    is_cut = np.zeros(len(tracks.time), bool)
    which = usable_tracks(tracks, min_points=FEWEST_POINTS)
    if len(which) == 0:
        return is_cut
    onset, _ = Curves.of_tracks(tracks, which).search_range()
    which, onset = which[onset > 0], onset[onset > 0]

    def propose(chunk: slice) -> None:
        part = which[chunk]
        start, stop = tracks.bounds[part], tracks.bounds[part + 1]
        partition.propose_cuts(
            points_of(tracks), start, stop, onset[chunk], penalty[part] - PROPOSAL_MARGIN, is_cut
        )

    map_chunks(propose, split_by_cost(tracks.n_points[which], POINTS_PER_CHUNK))
    return is_cut


def _verified(tracks: Trajectories, cuts: Ints, penalty: Floats) -> Ints:
    """Remove, weakest first, the cuts whose exact gain in likelihood is under the penalty."""
    settled = []
    while len(cuts):
        track = _track_at(tracks, cuts)
        start = np.maximum(np.r_[0, cuts[:-1]], tracks.bounds[track])
        stop = np.minimum(np.r_[cuts[1:] + 1, len(tracks.time)], tracks.bounds[track + 1])
        spans = Spans.whole(np.r_[start, cuts, start], np.r_[cuts + 1, stop, stop])
        fitted = fit_spans(points_of(tracks), spans, np.arange(3 * len(cuts)), threshold=1.0)
        before, after, joined = fitted[FIT_COLUMNS.index("log_likelihood")].reshape(3, -1)
        margin = 2 * (before + after - joined) - penalty[track]
        same_track = np.diff(track) == 0
        left = np.r_[np.inf, np.where(same_track, margin[:-1], np.inf)]
        right = np.r_[np.where(same_track, margin[1:], np.inf), np.inf]
        removed = (margin < 0) & (margin < left) & (margin <= right)
        revised = np.isin(track, track[removed])
        settled.append(cuts[~revised])
        cuts = cuts[revised & ~removed]
    return np.concatenate([cuts, *settled])
