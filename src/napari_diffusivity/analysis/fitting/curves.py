"""The likelihood of tracks, or of groups of them, as a function of D."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, bounds_of, ranges, split_by_cost
from ...base.errors import InputError
from ...base.wording import named
from ...base.workers import map_chunks
from ...likelihood import curve_search, dst, laplace, markov, recursive
from ...likelihood.points import Points, Spans
from ...tracks.trajectories import Trajectories, origin_of, points_of, require_trajectories

Method = Callable[[Points, Spans, Floats, Ints], Floats]
METHODS: dict[str, Method] = {
    "recursive": recursive.log_likelihood,
    "laplace": laplace.log_likelihood,
    "markov": markov.log_likelihood,
    "dst": dst.log_likelihood,
}
STATUSES = ("ok", "at_zero", "too_short", "repeated_time", "uneven_spacing")
OK, AT_ZERO, TOO_SHORT, REPEATED_TIME, UNEVEN_SPACING = range(len(STATUSES))
FIT_COLUMNS = ("D", "D_low", "D_high", "D_se", "log_likelihood")

# The work that a thread takes at a time. It is small enough for prompt progress and cancelling.
POINTS_PER_CHUNK = 1 << 16
# The groups that are searched together, which bounds the memory of a search.
GROUPS_PER_SEARCH = 1 << 14
# A group with this many points and spans is first searched on a sample, which saves most passes
# over it. The result is the same.
MANY_POINTS, MANY_SPANS = 8000, 400
# That sample has about this many points, unless it would then hold more than every eighth span.
SAMPLED_POINTS, LEAST_THINNING = 5000, 8
# The rows of `FIT_COLUMNS` that the search gives: all but the standard error.
_SEARCHED = np.array([0, 1, 2, 4])


def log_likelihood(tracks: Trajectories, D: ArrayLike, *, method: str = "recursive") -> Floats:
    """Compute the log-likelihood of each track at each D.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    D : float or array_like
        The values of D, each zero or more, in ``tracks.unit``.
    method : {"recursive", "laplace", "markov", "dst"}, default "recursive"
        How the likelihood is computed. The first three give the same value. ``"dst"`` gives each
        track its mean variance, and needs evenly spaced points.

    Returns
    -------
    numpy.ndarray
        The natural logarithm, constants included, with shape (tracks, values of D). A track with
        under two points has no steps, and gives 0. A track that repeats a time, or that is
        unevenly spaced under ``method="dst"``, gives NaN.

    Raises
    ------
    InputError
        If a D is negative or not finite, or the method is unknown.

    See Also
    --------
    estimate : The D at which this is highest.

    Notes
    -----
    This is the likelihood of free diffusion of Relich et al., Phys. Rev. E 93, 042401 (2016). It
    allows for motion blur, gaps and each point's localization precision.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(1, 200, 0.2, frame_interval=0.02, sigma=0.03, seed=1)
    >>> nd.log_likelihood(tracks, [0.02, 0.2, 2]).argmax(axis=1).tolist()
    [1]
    """
    status = screen(tracks, 2, method)
    try:
        values = np.array(D, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"D must hold numbers: {error}.") from error
    if values.ndim != 1 or not np.all(np.isfinite(values) & (values >= 0)):
        raise InputError("D must be a number or a list of numbers, each finite and zero or more.")
    usable = np.flatnonzero(status == OK)
    result = np.full((len(tracks), len(values)), np.nan)
    result[status == TOO_SHORT] = 0.0
    found = Curves.of_tracks(tracks, usable, method).at(values)
    # Exact positions cannot have moved if D = 0.
    result[usable] = np.where(np.isnan(found), -np.inf, found)
    return result


def screen(tracks: Trajectories, min_points: int, method: str = "recursive") -> Ints:
    """Each track's status before fitting."""
    require_trajectories(tracks)
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(METHODS)}.")
    if not isinstance(min_points, Integral) or min_points < 2:
        raise InputError(
            f"{named('min_points')} must be a whole number from 2 up, not {min_points!r}."
        )
    status = np.where(tracks.n_points < min_points, TOO_SHORT, OK)
    if method == "dst":
        if np.ndim(tracks.exposure):
            raise InputError("The dst method needs one exposure for all points. Choose another.")
        even = dst.evenly_spaced(tracks.time, tracks.bounds[:-1], tracks.bounds[1:])
        status[~even & (status == OK)] = UNEVEN_SPACING
    status[origin_of(tracks).repeats_time] = REPEATED_TIME
    return status


def require_usable(tracks: Trajectories, purpose: str) -> Ints:
    """The tracks that have a likelihood, of which there must be one."""
    usable = np.flatnonzero(screen(tracks, 2) == OK)
    if len(usable) == 0:
        raise InputError(f"{purpose} needs tracks with two or more points, and there are none.")
    return usable


def ratio_threshold(confidence: float) -> float:
    """The rise in -2 ln L at the ends of a likelihood-ratio interval."""
    if not (isinstance(confidence, float) and 0.01 <= confidence <= 1 - 1e-9):
        raise InputError(
            f"{named('confidence')} must lie between 0.01 and 1, such as 0.95, not {confidence!r}."
        )
    return NormalDist().inv_cdf((1 + confidence) / 2) ** 2


@dataclass(frozen=True)
class Curves:
    """One likelihood a group, where group ``g`` is the spans ``bounds[g]:bounds[g + 1]``."""

    points: Points
    spans: Spans
    bounds: Ints
    method: str = "recursive"
    threads: int | None = None

    @classmethod
    def of_spans(cls, points: Points, spans: Spans) -> "Curves":
        return cls(points, spans, np.arange(len(spans.start) + 1))

    @classmethod
    def of_tracks(
        cls,
        tracks: Trajectories,
        which: Ints,
        method: str = "recursive",
        threads: int | None = None,
        bounds: Ints | None = None,
    ) -> "Curves":
        """A curve for each of these tracks, or for each run of them between ``bounds``."""
        spans = Spans.whole(tracks.bounds[which], tracks.bounds[which + 1])
        points = points_of(tracks)
        if method == "dst":
            points = dst.with_mean_variance(points, spans)
        bounds = np.arange(len(which) + 1) if bounds is None else bounds
        return cls(points, spans, bounds, method, threads)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def at(self, D: Floats) -> Floats:
        """ln L of every group at the same values of D."""
        return self(np.arange(len(self)), D[None, :])

    def __call__(self, groups: Ints, D: Floats) -> Floats:
        """ln L of these groups, each at its own row of ``D`` or at the only row."""
        first, end = self.bounds[groups], self.bounds[groups + 1]
        spans = self.spans.take(ranges(first, end))
        owner = np.repeat(np.arange(len(groups)), end - first)
        row = owner if len(D) == len(groups) else np.zeros_like(owner)
        values, method = np.array(D, order="C"), METHODS[self.method]
        total = np.zeros((len(groups), D.shape[1]))

        def evaluate(chunk: slice) -> Floats | None:
            found = method(self.points, spans.take(chunk), values, row[chunk])
            if len(owner) == len(groups):
                total[chunk] = found
                return None
            return np.add.reduceat(found, np.flatnonzero(np.diff(owner[chunk], prepend=-1)))

        chunks = split_by_cost(spans.stop - spans.start, POINTS_PER_CHUNK)
        for chunk, sums in zip(chunks, map_chunks(evaluate, chunks, self.threads), strict=True):
            if sums is not None:
                total[owner[chunk.start] : owner[chunk.stop - 1] + 1] += sums
        return total

    def search_range(self) -> tuple[Floats, Floats]:
        """For each group, a D below which ln L is nearly flat, and one above all its maxima."""
        onset, ceiling = recursive.search_range(self.points, self.spans)
        onset = np.minimum.reduceat(onset, self.bounds[:-1])
        ceiling = np.maximum.reduceat(ceiling, self.bounds[:-1])
        n_steps = np.add.reduceat(self.spans.stop - self.spans.start, self.bounds[:-1])
        # With exact positions the maximum is a mean over the steps, which bounds it below.
        return np.where(onset > 0, onset, 1e-6 * ceiling / n_steps), ceiling

    def fit(self, threshold: float) -> Floats:
        """One row for each of `FIT_COLUMNS`, and a column a group."""
        result = np.zeros((len(FIT_COLUMNS), len(self)))
        if len(self) == 0:
            return result
        sizes = np.add.reduceat(self.spans.stop - self.spans.start, self.bounds[:-1])
        rest = np.ones(len(self), bool)
        large = (sizes >= MANY_POINTS) & (np.diff(self.bounds) >= MANY_SPANS)
        for group in np.flatnonzero(large).tolist():
            if (found := self._peak_of_large_group(group, sizes[group], threshold)) is not None:
                result[_SEARCHED, group], rest[group] = found, False
        if rest.any():
            result[np.ix_(_SEARCHED, rest)] = self.of_groups(np.flatnonzero(rest)).peaks(threshold)
        D = np.repeat(result[0], np.diff(self.bounds))
        information = map_chunks(
            lambda chunk: recursive.information(self.points, self.spans.take(chunk), D[chunk]),
            split_by_cost(self.spans.stop - self.spans.start, 4 * POINTS_PER_CHUNK),
            self.threads,
        )
        bounded = result[-1] < np.inf
        summed = np.add.reduceat(np.concatenate(information), self.bounds[:-1])
        result[3, bounded] = summed[bounded] ** -0.5
        return result

    def of_groups(self, groups: Ints) -> "Curves":
        first, end = self.bounds[groups], self.bounds[groups + 1]
        return replace(
            self, spans=self.spans.take(ranges(first, end)), bounds=bounds_of(end - first)
        )

    def peaks(self, threshold: float) -> Floats:
        """Rows of D, its limits and ln L, by a search of the whole range."""
        onset, ceiling = self.search_range()
        result = np.zeros((len(_SEARCHED), len(self)))
        # Exact positions that never move: D is 0 for certain.
        result[-1] = np.inf
        searchable = np.flatnonzero(onset > 0)
        for first in range(0, len(searchable), GROUPS_PER_SEARCH):
            part = searchable[first : first + GROUPS_PER_SEARCH]
            result[:, part] = curve_search.maximize(
                lambda which, D, part=part: self(part[which], D),  # type: ignore[misc]
                onset[part],
                ceiling[part],
                threshold,
            )
        return result

    def _peak_of_large_group(self, group: int, n_points: int, threshold: float) -> Floats | None:
        """Search near the peak of a sample of its spans. None if that does not settle it."""
        first, end = self.bounds[group : group + 2]
        every = min(max(n_points // SAMPLED_POINTS, LEAST_THINNING), (end - first) // 50)
        sample = self.spans.take(np.arange(first, end, every))
        sampled = replace(self, spans=sample, bounds=np.array([0, len(sample.start)]))
        guess = sampled.peaks(threshold)[0, 0]
        if not guess > 0:
            return None
        return curve_search.maximize_near(
            lambda D: self(np.array([group]), D[None])[0], guess, threshold
        )


def group_spans(group: Ints, n_groups: int) -> tuple[Ints, Ints, Ints]:
    """An order that brings groups together, the groups that have members, and their bounds."""
    sizes = np.bincount(group, minlength=n_groups)
    present = np.flatnonzero(sizes)
    return np.argsort(group, kind="stable"), present, bounds_of(sizes[present])
