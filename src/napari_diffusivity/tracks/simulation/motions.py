"""Paths of free, directed, confined and fractional motion, with exact motion blur and any gaps.

Each generator returns two arrays with a row a point: the position at the start of the exposure,
and the mean position during it. Every path starts at the origin, or has its well there.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, bounds_of, cumsum_within, ranges
from ...likelihood.motion.fractional import mean_powers
from .checking import per_track, require

Paths = tuple[Floats, Floats]
# A circulant embedding of fewer frames may have negative eigenvalues.
FEWEST_EMBEDDED = 128
# This bounds the memory that one batch of Fourier transforms takes.
NUMBERS_PER_BATCH = 1 << 20


def free_paths(
    rng: np.random.Generator, D: Floats, exposure: float, dark_time: Floats, bounds: Ints, dims: int
) -> Paths:
    """Brownian motion. ``D`` and ``dark_time``, until the next exposure, have a value a point."""
    while_exposed = _normal(rng, 2 * D * exposure, dims)
    start = cumsum_within(while_exposed + _normal(rng, 2 * D * dark_time, dims), bounds)
    # Given its ends, the path is a Brownian bridge, whose mean has the variance 2 D t / 12.
    return start, start + while_exposed / 2 + _normal(rng, D * exposure / 6, dims)


def moving_paths(
    rng: np.random.Generator,
    free: Paths,
    D: Floats,
    frame: Floats,
    bounds: Ints,
    *,
    frame_interval: float,
    exposure: float,
    speed: ArrayLike,
    size: ArrayLike,
    alpha: ArrayLike,
) -> Paths:
    """Each track by its own ``speed``, ``size`` and ``alpha``: 0, infinity and 1 if it is free.

    ``D`` has a value a point, and ``frame`` counts from each track's first. Free tracks keep their
    ``free`` paths, and take no random numbers.
    """
    lengths = np.diff(bounds)
    speeds = per_track("speed", speed, len(lengths), finite=False)
    sizes = per_track("size", size, len(lengths), finite=False)
    alphas = per_track("alpha", alpha, len(lengths), finite=False)
    require((speeds >= 0) & (speeds < np.inf), "speed must be zero or more")
    require(sizes > 0, "size must be positive")
    require((alphas > 0) & (alphas < 2), "alpha must be between 0 and 2")
    confined, anomalous = np.isfinite(sizes), alphas != 1
    require(
        ~(confined & anomalous), "A track cannot be both confined and anomalous. Give size or alpha"
    )
    track, time = np.repeat(np.arange(len(lengths)), lengths), frame * frame_interval
    require(
        (D[bounds[track]] == D)[(confined | anomalous)[track]],
        "D cannot change along a track that is confined or anomalous",
    )

    def rows_and_bounds(chosen: ArrayLike) -> tuple[Ints, Ints]:
        which = np.flatnonzero(chosen)
        return ranges(bounds[which], bounds[which + 1]), bounds_of(lengths[which])

    paths, n_dims = np.array(free), free[0].shape[1]
    if confined.any():
        rows, own_bounds = rows_and_bounds(confined)
        paths[:, rows] = confined_paths(
            rng, D[rows], sizes[track[rows]], time[rows], exposure, own_bounds, n_dims
        )
    for value in np.unique(alphas[anomalous]):
        rows, own_bounds = rows_and_bounds(alphas == value)
        paths[:, rows] = fractional_paths(
            rng,
            D[rows] * frame_interval,
            value,
            frame[rows],
            exposure / frame_interval,
            own_bounds,
            n_dims,
        )
    if speeds.any():
        paths += directed_paths(rng, speeds, time, exposure, bounds, n_dims)
    return paths[0], paths[1]


def directed_paths(
    rng: np.random.Generator, speed: Floats, time: Floats, exposure: float, bounds: Ints, dims: int
) -> Paths:
    """Steady motion alone, with a speed a track and a random heading."""
    heading = rng.normal(size=(len(speed), dims))
    velocity = heading * (speed / np.linalg.norm(heading, axis=1))[:, None]
    velocity = np.repeat(velocity, np.diff(bounds), axis=0)
    return velocity * time[:, None], velocity * (time[:, None] + exposure / 2)


def confined_paths(
    rng: np.random.Generator,
    D: Floats,
    size: Floats,
    time: Floats,
    exposure: float,
    bounds: Ints,
    dims: int,
) -> Paths:
    """A harmonic well, entered at equilibrium. ``D`` and ``size`` have a value a point."""
    rate = D / size**2
    dark_time = np.maximum(np.diff(time, append=0) - exposure, 0)
    kick_exposed = _normal(rng, -(size**2) * np.expm1(-2 * rate * exposure), dims)
    kick_dark = _normal(rng, -(size**2) * np.expm1(-2 * rate * dark_time), dims)
    kick = np.exp(-rate * dark_time)[:, None] * kick_exposed + kick_dark
    # Each position is ``decay`` times the one before, plus its own kick. A prefix scan solves that
    # recurrence in log n passes, doubling the distance each time.
    start, decay = np.roll(kick, 1, axis=0), np.roll(np.exp(-rate * (dark_time + exposure)), 1)
    start[bounds[:-1]] = _normal(rng, size**2, dims)[bounds[:-1]]
    decay[bounds[:-1]] = 0
    for apart in 2 ** np.arange(int(np.diff(bounds).max()).bit_length()):
        start[apart:] += decay[apart:, None] * start[:-apart]
        decay[apart:] = decay[apart:] * decay[:-apart]

    # Given both ends of an exposure, the mean between them is normal, as for a Brownian bridge.
    half = np.maximum(rate * exposure / 2, 1e-100)
    weight = np.tanh(half) / half
    # The exact form loses its digits for a short exposure, where its series takes over.
    unexplained = np.where(half < 1e-2, 1 / 3 - 2 * half**2 / 15, (1 - weight) / half**2)
    end = np.exp(-2 * half)[:, None] * start + kick_exposed
    scatter = _normal(rng, D * exposure * unexplained / 2, dims)
    return start, weight[:, None] * (start + end) / 2 + scatter


def fractional_paths(
    rng: np.random.Generator,
    D: Floats,
    alpha: float,
    frame: Floats,
    exposure: float,
    bounds: Ints,
    dims: int,
) -> Paths:
    """Fractional Brownian motion, with an MSD of 2 D t^alpha an axis. Times are in frames.

    Each frame's step and its blur form a stationary pair, which a circulant embedding draws
    exactly in n log n time.
    """
    whole = np.rint(frame).astype(np.int64)
    paths = np.empty((2, len(whole), dims))
    needed = np.maximum(whole[bounds[1:] - 1] + 1, FEWEST_EMBEDDED)
    halves = 2 ** np.ceil(np.log2(needed)).astype(np.int64)
    for half in np.unique(halves):
        root, alike = _spectral_root(alpha, exposure, half), np.flatnonzero(halves == half)
        for batch in np.array_split(alike, 1 + len(alike) * half // NUMBERS_PER_BATCH):
            white = np.fft.rfft(rng.normal(size=(2, len(batch), dims, 2 * half)))
            step, blur = np.fft.irfft(np.einsum("fab,btdf->atdf", root, white))[..., :half]
            start = np.cumsum(step, axis=-1) - step
            rows = ranges(bounds[batch], bounds[batch + 1])
            track = np.repeat(np.arange(len(batch)), np.diff(bounds)[batch])
            paths[:, rows] = [each[track, :, whole[rows]] for each in (start, start + blur)]
    paths *= np.sqrt(D)[:, None]
    return paths[0], paths[1]


def _spectral_root(alpha: float, exposure: float, half: int) -> Floats:
    """By frequency, a square root of the pair's covariance on a circle of twice ``half`` frames."""
    lag = np.r_[: half + 1, 1 - half : 0].astype(float)

    def power(one: tuple[float, float], other: tuple[float, float]) -> Floats:
        """The mean of |t - s|^alpha between two time windows, each a (middle, length)."""
        settings = (np.full(len(lag), float(x)) for x in (one[1], other[1], alpha))
        return mean_powers(lag + one[0] - other[0], *settings)

    # The step runs from the frame's start to its end, and the blur to the exposure's mean.
    start, ends = (0.0, 0.0), [(1.0, 0.0), (exposure / 2, exposure)]
    covariance = [
        [power(a, start) + power(start, b) - power(a, b) - power(start, start) for b in ends]
        for a in ends
    ]
    spectrum = np.fft.rfft(covariance).transpose(2, 0, 1)
    powers, axes = np.linalg.eigh((spectrum + spectrum.conj().transpose(0, 2, 1)) / 2)
    return axes * np.sqrt(np.maximum(powers, 0))[:, None] @ axes.conj().transpose(0, 2, 1)


def _normal(rng: np.random.Generator, variance: Floats, dims: int) -> Floats:
    """A row of independent normal numbers for each variance."""
    return np.sqrt(variance)[:, None] * rng.normal(size=(len(variance), dims))
