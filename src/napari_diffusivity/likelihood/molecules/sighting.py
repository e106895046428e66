"""The chances that a molecule is seen again, and that the tracker reaches it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ...base.arrays import Floats


@dataclass(frozen=True)
class Recording:
    """How the tracks were filmed and linked.

    Attributes
    ----------
    length, exposure, search_range, frequency : for each kind of period.
    n_gaps : the most frames that a link may span. The first kinds are those of 1 to ``n_gaps``
        frames. It is 0 if the ends of tracks are not modelled.
    shortest : the fewest points that a track was kept with.
    variance : the mean reported variance along an axis.
    """

    length: Floats
    exposure: Floats
    search_range: Floats
    frequency: Floats
    n_gaps: int
    shortest: int
    variance: float
    n_axes: int

    @property
    def models_ends(self) -> bool:
        return self.n_gaps > 0

    @property
    def step_time(self) -> float:
        """The commonest time from one point to the next."""
        return float(self.length[self.frequency.argmax()])

    @property
    def fastest_D(self) -> float:
        """The tracker would drop half the steps of this D. Faster molecules all look alike."""
        moving = self.step_time - self.exposure[self.frequency.argmax()] / 3
        return float(0.75 * self.search_range[0] ** 2 / (self.n_axes * moving))


class Sightings(NamedTuple):
    """By the kind of period, the chances for a molecule's next point.

    Attributes
    ----------
    onward : that it is first seen again after just that time, whether or not within range.
    in_slab : that it is in focus then.
    reached : that, if seen, it is within the tracker's range.
    """

    onward: Floats
    in_slab: Floats
    reached: Floats

    @property
    def molecules(self) -> Floats:
        """How many molecules a step of each kind stands for. Only steps of one frame count."""
        molecules = np.zeros(self.onward.shape)
        molecules[0] = 1 / (self.in_slab[0] * self.reached[0])
        return molecules


def sightings(
    recording: Recording,
    moved: Floats,
    bleaching: Floats,
    missing: Floats,
    inverse_depth: Floats,
    error_factor: Floats,
) -> Sightings:
    """``moved`` is the variance of the motion along one axis, by (kind, molecule, lane)."""
    n_gaps, n_kinds = recording.n_gaps, len(recording.length)
    moving = recording.length[:, None, None] - recording.exposure[0] / 3
    # The same mean D would have held for the frames in which the molecule was not seen.
    focused = in_focus(moved / moving * moving[:n_gaps, None], inverse_depth)
    frames = np.arange(1, n_gaps + 1)[:, None, None, None]
    seen = (1 - bleaching) ** frames * (1 - missing) * focused
    own_gap = np.minimum(np.arange(n_kinds), n_gaps - 1), np.arange(n_kinds)
    variance = moved + 2 * recording.variance * error_factor**2
    search_range = recording.search_range[:, None, None]
    if recording.n_axes == 3:
        reached = within_range_and_focus(variance, search_range, inverse_depth) / focused[own_gap]
    else:
        reached = within_range(variance, search_range, recording.n_axes)
    return Sightings(next_sighting(seen)[own_gap], focused[own_gap], np.maximum(reached, 1e-9))


def in_focus(depth_variance: Floats, inverse_depth: Floats) -> Floats:
    """The chance that a molecule anywhere in a slab is in it again, whatever it did between.

    >>> in_focus(np.array([0.0, 0.06]), np.array(1 / 0.7)).round(2).tolist()
    [1.0, 0.72]
    """
    width = 1 / np.maximum(inverse_depth * np.sqrt(2 * depth_variance), 1e-30)
    return erf(width) + np.expm1(-(width**2)) / (width * np.sqrt(np.pi))


def next_sighting(seen: Floats) -> Floats:
    """The chance of first being seen again in each frame, from that of being seen in it at all."""
    first = seen.copy()
    for frame in range(1, len(seen)):
        first[frame] -= (first[:frame] * seen[frame - 1 :: -1]).sum(axis=0)
    return np.maximum(first, 1e-20)


def within_range(step_variance: Floats, search_range: Floats, n_axes: int) -> Floats:
    """The chance that a step along one or two axes, with this variance each, is within range."""
    squared = search_range**2 / (2 * step_variance)
    return -np.expm1(-squared) if n_axes == 2 else erf(np.sqrt(squared))


def within_range_and_focus(
    step_variance: Floats, search_range: Floats, inverse_depth: Floats
) -> Floats:
    """The chance that a step along three axes is within range and also stays in the slab."""
    deepest = 1 / np.maximum(inverse_depth, 1 / search_range)
    peak, squared = (2 * np.pi * step_variance) ** -0.5, deepest**2 / (2 * step_variance)
    focused = erf(np.sqrt(squared)) + 2 * step_variance * inverse_depth * peak * np.expm1(-squared)
    beyond = peak * np.exp(-(search_range**2) / (2 * step_variance))
    return focused - beyond * deepest * (2 - deepest * inverse_depth)


def search_volume(search_range: Floats, n_axes: int) -> Floats:
    """The length, area or volume within which the tracker looks for the next point."""
    return (2, np.pi, 4 / 3 * np.pi)[n_axes - 1] * search_range**n_axes
