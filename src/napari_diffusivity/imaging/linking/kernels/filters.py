"""Link frame after frame, following each track with a Kalman filter for each class of mobility.

A class is a variance q = 2 D dt of the true step along one axis. The exposure is taken to fill the
frame, so with a filter's variance P and a spot's variance v, the spot's residual has the variance
S = P + q/3 + v, and its covariance with the position at the frame's end is P + q/2.
"""

from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.compiled import inlined, kernel
from .assignment import Candidates, best_assignment, sample_assignment

# The constants below come from trials on simulated movies.
# The probability that a molecule changes its class at a step.
SWITCHING = 0.005
# The fraction of links whose brightness says nothing, as when a molecule is lit for half a frame.
UNRELATED_BRIGHTNESS = 0.2
# A track's brightness is a running mean over about this many spots.
BRIGHTNESS_MEMORY = 5
# Links with lower odds than this are hardly ever drawn, and are not considered.
LEAST_ODDS = 0.01


class Spots(NamedTuple):
    """Localizations, sorted by frame and then by their last coordinate.

    Attributes
    ----------
    bounds : frame ``k`` has the spots ``bounds[k]:bounds[k + 1]``.
    log_brightness : NaN where it is not known.
    """

    bounds: Ints
    position: Floats
    variance: Floats
    log_brightness: Floats


class Model(NamedTuple):
    """What is learnt about the molecules. Class 0 is the spots that are never seen again.

    Attributes
    ----------
    step_variance, fraction : for each class, its q, and its fraction of new tracks.
    detection : by class and by frames missed so far, the probability of being seen in the next.
    birth_density : at each spot, the new tracks per frame and unit of volume.
    birth_brightness : at each spot, the probability density of its log brightness in new tracks.
    brightness_variance : of the log brightness within a track.
    typical_variance : that of a spot that is yet to be seen.
    """

    step_variance: Floats
    fraction: Floats
    detection: Floats
    birth_density: Floats
    birth_brightness: Floats
    brightness_variance: float
    typical_variance: float


class Tracks(NamedTuple):
    """The tracks that may still grow. Each is kept at its last spot's index, modulo their number.

    Attributes
    ----------
    mean, variance : by track, class and axis, of the position at the end of the last frame.
    weight : by track and class, the posterior probability.
    n_links : by track and by frames missed, its links so far.
    brightness : by track, its mean log brightness and the number of spots that this rests on.
    """

    mean: Floats
    variance: Floats
    weight: Floats
    n_links: Floats
    brightness: Floats


class Outcome(NamedTuple):
    """The links, and the counts from which the next model is learnt.

    Attributes
    ----------
    previous, following : for each spot, its neighbours in its track, or -1.
    n_tracks, n_lost : by class, all tracks, and those that ended before the movie did.
    n_links : by class and by frames missed.
    n_ambiguous : one number, the links of the best assignment that the drawn one lacked.
    """

    previous: Ints
    following: Ints
    n_tracks: Floats
    n_lost: Floats
    n_links: Floats
    n_ambiguous: Ints


@kernel
def link_frames(
    spots: Spots, model: Model, tracks: Tracks, outcome: Outcome, start: int, stop: int, seed: int
) -> None:
    """Link these frames to those before, by the best assignment if ``seed`` is negative."""
    if seed >= 0:
        np.random.seed(seed)
    longest_gap = model.detection.shape[1]
    last_frame = len(spots.bounds) - 2
    for frame in range(start, stop):
        ends, n_missed = _track_ends(spots, outcome, frame, longest_gap)
        links = _candidates(spots, model, tracks, frame, ends, n_missed)
        chosen = best_assignment(links)
        if seed >= 0:
            best = chosen.copy()
            sample_assignment(links, chosen)
            for track in range(len(ends)):
                if best[track] >= 0 and chosen[track] != best[track]:
                    outcome.n_ambiguous[0] += 1
        for track in range(len(ends)):
            end = ends[track]
            if chosen[track] >= 0:
                spot = spots.bounds[frame] + links.spot[chosen[track]]
                outcome.previous[spot], outcome.following[end] = end, spot
                _extend(spots, model, tracks, end, spot, n_missed[track])
                continue
            _miss(model, tracks, end, n_missed[track])
            is_lost = n_missed[track] + 1 == longest_gap
            if is_lost or frame == last_frame:
                _count(tracks, outcome, end, is_lost)
        for spot in range(spots.bounds[frame], spots.bounds[frame + 1]):
            if outcome.previous[spot] < 0:
                _begin(spots, model, tracks, spot)
            if frame == last_frame:
                _count(tracks, outcome, spot, False)


@kernel
def _track_ends(spots: Spots, outcome: Outcome, frame: int, longest_gap: int) -> tuple[Ints, Ints]:
    """The last spots of the tracks that may go on in this frame, and how many each has missed."""
    first = max(frame - longest_gap, 0)
    most = spots.bounds[frame] - spots.bounds[first]
    ends, n_missed, n_ends = np.full(most, -1), np.full(most, -1), 0
    for earlier in range(first, frame):
        for spot in range(spots.bounds[earlier], spots.bounds[earlier + 1]):
            if outcome.following[spot] < 0:
                ends[n_ends], n_missed[n_ends] = spot, frame - earlier - 1
                n_ends += 1
    return ends[:n_ends], n_missed[:n_ends]


@kernel
def _candidates(
    spots: Spots, model: Model, tracks: Tracks, frame: int, ends: Ints, n_missed: Ints
) -> Candidates:
    """A link's gain is its log odds against the track going dark and the spot being new."""
    first, stop = spots.bounds[frame], spots.bounds[frame + 1]
    bounds = np.full(len(ends) + 1, 0)
    # A list of links would be several times slower, so these arrays grow as needed.
    track_of, spot_of, gain = np.full(0, -1), np.full(0, -1), np.zeros(0)
    n_links, n_axes = 0, spots.position.shape[1]
    for track in range(len(ends)):
        if n_links + stop - first > len(gain):
            size = 2 * (n_links + stop - first)
            track_of, spot_of = _grown(track_of, size), _grown(spot_of, size)
            gain = _grown(gain, size)
        end, missed = ends[track], n_missed[track]
        slot = end % len(tracks.weight)
        unseen = 0.0
        for k in range(len(model.fraction)):
            unseen += tracks.weight[slot, k] * (1 - model.detection[k, missed])
        radius = _search_radius(model, tracks, slot, missed, unseen * model.birth_density[end])
        x = spots.position[end, -1]
        for spot in range(_first_from(spots, first, stop, x - radius), stop):
            if spots.position[spot, -1] > x + radius:
                break
            squared = 0.0
            for axis in range(n_axes):
                squared += (spots.position[spot, axis] - spots.position[end, axis]) ** 2
            if squared > radius**2:
                continue
            seen = 0.0
            for k in range(1, len(model.fraction)):
                seen += _probability(spots, model, tracks, slot, k, spot, missed)
            odds = seen / (unseen * model.birth_density[spot])
            odds *= _brightness_ratio(spots, model, tracks, slot, spot)
            if odds > LEAST_ODDS:
                track_of[n_links], spot_of[n_links] = track, spot - first
                gain[n_links] = np.log(odds)
                n_links += 1
        bounds[track + 1] = n_links
    return Candidates(bounds, track_of[:n_links], spot_of[:n_links], gain[:n_links], stop - first)


@kernel
def _grown(values: np.ndarray, size: int) -> np.ndarray:
    grown = np.empty(size, values.dtype)
    for index in range(len(values)):
        grown[index] = values[index]
    return grown


@inlined
def _first_from(spots: Spots, first: int, stop: int, x: float) -> int:
    """By bisection, the first of these spots whose last coordinate is at least ``x``."""
    while first < stop:
        middle = (first + stop) // 2
        if spots.position[middle, -1] < x:
            first = middle + 1
        else:
            stop = middle
    return first


@inlined
def _search_radius(model: Model, tracks: Tracks, slot: int, missed: int, unlinked: float) -> float:
    """How far from a track's last spot some class still gives odds above `LEAST_ODDS`."""
    squared, n_axes = 0.0, tracks.mean.shape[2]
    for k in range(1, len(model.fraction)):
        # Twice the variance of a spot, since the radius is measured from a spot, not the filter.
        spread = model.step_variance[k] * (missed + 1 / 3) + 2 * model.typical_variance
        spread += tracks.variance[slot, k, -1]
        peak = tracks.weight[slot, k] * model.detection[k, missed]
        peak /= unlinked * LEAST_ODDS * np.sqrt(2 * np.pi * spread) ** n_axes
        if peak > 1:
            squared = max(squared, 2 * spread * np.log(peak))
    return np.sqrt(squared)


@inlined
def _probability(
    spots: Spots, model: Model, tracks: Tracks, slot: int, k: int, spot: int, missed: int
) -> float:
    """The probability density that a track is of class ``k`` and is seen at this spot."""
    exponent, volume = 0.0, 1.0
    for axis in range(spots.position.shape[1]):
        spread = tracks.variance[slot, k, axis] + spots.variance[spot, axis]
        spread += model.step_variance[k] * (missed + 1 / 3)
        exponent += (spots.position[spot, axis] - tracks.mean[slot, k, axis]) ** 2 / spread
        volume *= 2 * np.pi * spread
    prior = tracks.weight[slot, k] * model.detection[k, missed]
    return prior * np.exp(-exponent / 2) / np.sqrt(volume)


@inlined
def _brightness_ratio(spots: Spots, model: Model, tracks: Tracks, slot: int, spot: int) -> float:
    """How much likelier the spot's brightness is in this track than in a new one."""
    mean, count = tracks.brightness[slot, 0], tracks.brightness[slot, 1]
    if count == 0 or np.isnan(spots.log_brightness[spot]):
        return 1.0
    spread = model.brightness_variance * (1 + 1 / count)
    in_track = np.exp(-((spots.log_brightness[spot] - mean) ** 2) / (2 * spread))
    in_track /= np.sqrt(2 * np.pi * spread)
    return (
        UNRELATED_BRIGHTNESS + (1 - UNRELATED_BRIGHTNESS) * in_track / model.birth_brightness[spot]
    )


@inlined
def _begin(spots: Spots, model: Model, tracks: Tracks, spot: int) -> None:
    slot = spot % len(tracks.weight)
    for k in range(len(model.fraction)):
        tracks.weight[slot, k] = model.fraction[k]
        for axis in range(spots.position.shape[1]):
            tracks.mean[slot, k, axis] = spots.position[spot, axis]
            tracks.variance[slot, k, axis] = spots.variance[spot, axis] + model.step_variance[k] / 3
    for missed in range(tracks.n_links.shape[1]):
        tracks.n_links[slot, missed] = 0
    _add_brightness(tracks, slot, 0.0, 0.0, spots.log_brightness[spot])


@inlined
def _extend(spots: Spots, model: Model, tracks: Tracks, end: int, spot: int, missed: int) -> None:
    """Update a track's filters with a spot, and move the track to that spot's slot."""
    old, new = end % len(tracks.weight), spot % len(tracks.weight)
    total = 0.0
    for k in range(1, len(model.fraction)):
        tracks.weight[new, k] = _probability(spots, model, tracks, old, k, spot, missed)
        total += tracks.weight[new, k]
        q = model.step_variance[k]
        for axis in range(spots.position.shape[1]):
            variance = tracks.variance[old, k, axis] + q * missed
            spread, covariance = variance + q / 3 + spots.variance[spot, axis], variance + q / 2
            residual = spots.position[spot, axis] - tracks.mean[old, k, axis]
            tracks.mean[new, k, axis] = tracks.mean[old, k, axis] + covariance * residual / spread
            tracks.variance[new, k, axis] = variance + q - covariance**2 / spread
    tracks.weight[new, 0] = 0
    for k in range(1, len(model.fraction)):
        after_switch = model.fraction[k] / (1 - model.fraction[0])
        stays = tracks.weight[new, k] / total
        tracks.weight[new, k] = (1 - SWITCHING) * stays + SWITCHING * after_switch
    for gap in range(tracks.n_links.shape[1]):
        tracks.n_links[new, gap] = tracks.n_links[old, gap]
    tracks.n_links[new, missed] += 1
    mean, count = tracks.brightness[old, 0], tracks.brightness[old, 1]
    _add_brightness(tracks, new, mean, count, spots.log_brightness[spot])


@inlined
def _add_brightness(tracks: Tracks, slot: int, mean: float, count: float, value: float) -> None:
    if not np.isnan(value):
        count = min(count + 1, BRIGHTNESS_MEMORY)
        mean += (value - mean) / count
    tracks.brightness[slot, 0], tracks.brightness[slot, 1] = mean, count


@inlined
def _miss(model: Model, tracks: Tracks, end: int, missed: int) -> None:
    """A track that is not seen is likelier to be of a class that is seldom seen."""
    slot, total = end % len(tracks.weight), 0.0
    for k in range(len(model.fraction)):
        tracks.weight[slot, k] *= 1 - model.detection[k, missed]
        total += tracks.weight[slot, k]
    for k in range(len(model.fraction)):
        tracks.weight[slot, k] /= total


@inlined
def _count(tracks: Tracks, outcome: Outcome, end: int, is_lost: bool) -> None:
    """Share a finished track among the classes."""
    slot = end % len(tracks.weight)
    for k in range(len(outcome.n_tracks)):
        weight = tracks.weight[slot, k]
        outcome.n_tracks[k] += weight
        if is_lost:
            outcome.n_lost[k] += weight
        for missed in range(tracks.n_links.shape[1]):
            outcome.n_links[k, missed] += weight * tracks.n_links[slot, missed]
