"""Paths of directed, confined and fractional motion, with exact motion blur and any gaps.

Each generator returns two arrays with a row a point: the position at the start of the exposure,
and the mean position during it. Every path starts at the origin, or has its well there.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, bounds_of, ranges
from ...base.errors import InputError
from ...likelihood.motion.fractional import mean_powers

Paths = tuple[Floats, Floats]
# A shorter circle may leave the embedded covariance with negative eigenvalues.
FEWEST_EMBEDDED = 128
NUMBERS_PER_BATCH = 1 << 20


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
    speeds = _per_track("speed", speed, len(lengths), "zero or more", lambda x: 0 <= x < np.inf)
    sizes = _per_track("size", size, len(lengths), "positive", lambda x: x > 0)
    alphas = _per_track("alpha", alpha, len(lengths), "between 0 and 2", lambda x: 0 < x < 2)
    if np.any(np.isfinite(sizes) & (alphas != 1)):
        raise InputError("A track cannot be both confined and anomalous. Give size or alpha.")
    track, time = np.repeat(np.arange(len(lengths)), lengths), frame * frame_interval
    if np.any((D[bounds[track]] != D) & (np.isfinite(sizes) | (alphas != 1))[track]):
        raise InputError("D cannot change along a track that is confined or anomalous.")

    def part(chosen: ArrayLike) -> tuple[Ints, Ints]:
        which = np.flatnonzero(chosen)
        return ranges(bounds[which], bounds[which + 1]), bounds_of(lengths[which])

    paths, n_dims = np.array(free), free[0].shape[1]
    if np.isfinite(sizes).any():
        rows, own = part(np.isfinite(sizes))
        paths[:, rows] = confined_paths(
            rng, D[rows], sizes[track[rows]], time[rows], exposure, own, n_dims
        )
    for value in np.unique(alphas[alphas != 1]):
        rows, own = part(alphas == value)
        paths[:, rows] = fractional_paths(
            rng,
            D[rows] * frame_interval,
            value,
            frame[rows],
            exposure / frame_interval,
            own,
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

    def normal(variance: Floats) -> Floats:
        return np.sqrt(variance)[:, None] * rng.normal(size=(len(D), dims))

    rate = D / size**2
    dark = np.maximum(np.diff(time, append=0) - exposure, 0)
    lit = normal(-(size**2) * np.expm1(-2 * rate * exposure))
    kick = np.exp(-rate * dark)[:, None] * lit + normal(-(size**2) * np.expm1(-2 * rate * dark))
    # Each position is ``kept`` times the one before plus its own kick; doubling sums that up.
    start, kept = np.roll(kick, 1, axis=0), np.roll(np.exp(-rate * (dark + exposure)), 1)
    start[bounds[:-1]], kept[bounds[:-1]] = normal(size**2)[bounds[:-1]], 0
    for apart in 2 ** np.arange(int(np.diff(bounds).max()).bit_length()):
        start[apart:] += kept[apart:, None] * start[:-apart]
        kept[apart:] = kept[apart:] * kept[:-apart]

    # Given both ends of an exposure, the mean between them is normal, as for a Brownian bridge.
    half = np.maximum(rate * exposure / 2, 1e-100)
    share = np.tanh(half) / half
    unexplained = np.where(half < 1e-2, 1 / 3 - 2 * half**2 / 15, (1 - share) / half**2)
    end = np.exp(-2 * half)[:, None] * start + lit
    return start, share[:, None] * (start + end) / 2 + normal(D * exposure * unexplained / 2)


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
            own = np.repeat(np.arange(len(batch)), np.diff(bounds)[batch])
            paths[:, rows] = [each[own, :, whole[rows]] for each in (start, start + blur)]
    paths *= np.sqrt(D)[:, None]
    return paths[0], paths[1]


def _spectral_root(alpha: float, exposure: float, half: int) -> Floats:
    """By frequency, a square root of the pair's covariance on a circle of twice ``half`` frames."""
    lag = np.r_[: half + 1, 1 - half : 0].astype(float)

    def power(one: tuple[float, float], other: tuple[float, float]) -> Floats:
        """Between two stretches, each a middle and a length, of frames ``lag`` apart."""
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


def _per_track(
    name: str, value: ArrayLike, n_tracks: int, rule: str, holds: Callable[[float], bool]
) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, float), (n_tracks,))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one value, or one for each track.") from error
    if not all(map(holds, np.unique(values))):
        raise InputError(f"{name} must be {rule}.")
    return values
