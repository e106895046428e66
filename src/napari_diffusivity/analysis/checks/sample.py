"""The bounded sample on which a diagnosis is made, and the fits that its checks share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.arrays import Ints
from ...tracks.frames import frame_grid
from ...tracks.trajectories import Trajectories, changed, origin_of, track_of_point, usable_tracks
from ..precision.error_models import Comparison, FactorFit, compare, fit_factor
from ..precision.refit import fitted_model, rescaled
from ..precision.sample import equal_pieces
from .corrections import Corrections
from .cutting import pieces_as_tracks
from .effect import Summary
from .time_scale import Trend, find_trend

# Enough to see any fault that moves D by 10 %, in about a second.
MOST_STEPS = 30_000
# The sample is this many runs of tracks, spread over the movie. Within a run the tracks start one
# after another, since tracks drawn at random would not overlap in time and could show no drift.
N_RUNS = 3
# Longer tracks are sampled in pieces, so that a run holds at least 50 of them.
LONGEST_PIECE = 200


@dataclass(frozen=True)
class Sample:
    """
    Attributes
    ----------
    tracks : the sample, with the fixes made so far.
    whole : the tracks that it was drawn from.
    brightness : the feature that the user named for estimating the precision, if any.
    """

    tracks: Trajectories
    whole: Trajectories
    brightness: str | None = None

    @classmethod
    def of(cls, whole: Trajectories, brightness: str | None = None) -> "Sample":
        usable = usable_tracks(whole)
        start, stop = whole.bounds[usable], whole.bounds[usable + 1]
        if (stop - start - 1).sum() > MOST_STEPS:
            start, stop = equal_pieces(whole, usable, LONGEST_PIECE)
        parent = np.searchsorted(whole.bounds, start, side="right") - 1
        group = origin_of(whole).labels.get("group")
        movie = np.zeros_like(parent) if group is None else pd.factorize(group)[0][parent]
        chosen = _runs(np.lexsort((whole.time[start], movie)), stop - start - 1)
        tracks = pieces_as_tracks(
            whole, parent[chosen], start[chosen], stop[chosen], np.arange(len(chosen))
        )
        return cls(_as_one_movie(tracks, movie[chosen]), whole, brightness)

    def after(self, tracks: Trajectories) -> "Sample":
        """The sample once a fix has made these tracks of it. A fitted precision is fitted again."""
        sample = replace(self, tracks=tracks)
        return sample.with_best_factor() if fitted_model(tracks) else sample

    def with_best_factor(self) -> "Sample":
        return replace(self, tracks=rescaled(self.tracks, self.factor_fit.factor))

    @cached_property
    def summary(self) -> Summary:
        return Summary.of(self.tracks)

    @cached_property
    def factor_fit(self) -> FactorFit:
        return fit_factor(self.tracks)

    @cached_property
    def comparison(self) -> Comparison:
        return compare(self.tracks, self.brightness)

    @cached_property
    def trend(self) -> Trend:
        return find_trend(self.tracks)


@dataclass(frozen=True)
class Evidence:
    """What a check returns when it is sure of a fault, whether or not the fault matters.

    Attributes
    ----------
    description : the fault, as a clause that can stand in a list.
    fix : what corrects it.
    fixed : the sample with that correction.
    caveat : a sentence on what else looks the same, if anything does.
    """

    description: str
    fix: Corrections
    fixed: Sample
    caveat: str = ""


def _runs(in_order: Ints, n_steps: Ints) -> Ints:
    """The pieces in `N_RUNS` evenly spaced runs of this order, or all of them if they are few."""
    total = n_steps.sum()
    middle = np.cumsum(n_steps[in_order]) - n_steps[in_order] / 2
    from_centre = np.abs(middle % (total / N_RUNS) - total / N_RUNS / 2)
    return np.sort(in_order[from_centre <= MOST_STEPS / N_RUNS / 2])


def _as_one_movie(tracks: Trajectories, movie: Ints) -> Trajectories:
    """Put the movies one after another, so that one with only a few sampled tracks does no harm."""
    time = tracks.time
    if movie.any():
        interval = frame_grid(tracks).interval
        duration = interval * (np.ceil(np.ptp(time) / interval) + 2)
        time = time + duration * movie[track_of_point(tracks)]
    return changed(tracks, origin=replace(origin_of(tracks), labels={}), time=time)
