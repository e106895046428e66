"""What a fitted motion predicts of one track, for its figures."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from ...base.arrays import Floats
from ...likelihood.motion import confined, directed, fractional
from ...likelihood.motion.vectors import WIDTH
from ...tracks.frames import frame_grid
from ...tracks.trajectories import Trajectories, exposures_of, points_of
from .fits import ANOMALOUS, CONFINED, DIRECTED


def fitted_msd(track: Trajectories, curve: pd.DataFrame, fit: pd.Series) -> Floats:
    """The fitted MSD, with blur and noise, at the lags of `mean_squared_displacement`."""
    lag = np.array(curve["lag"], float)
    exposure = np.minimum(exposures_of(track).mean(), lag)
    if fit["model"] == ANOMALOUS and fit["D"] > 0:
        frame, alpha = fit["D_lag"], np.full(len(lag), fit["alpha"])
        half = frame * fractional.half_msd(lag / frame, exposure / frame, alpha)
    else:
        half = confined.half_msd(lag, exposure, np.full(len(lag), _rate(fit)))
    travel = (fit["speed"] * lag) ** 2 if fit["model"] == DIRECTED else 0
    n_axes = track.position.shape[1]
    noise = 2 * n_axes * fit["sigma"] ** 2 if "sigma" in fit else curve["noise"].to_numpy()
    return 2 * n_axes * fit["D"] * half + travel + noise


def free_band(
    track: Trajectories, curve: pd.DataFrame, D: float, confidence: float
) -> tuple[Floats, Floats]:
    """At each lag, the limits of the MSD of a free track like this one.

    They are those of a gamma distribution with the right mean and variance. The variance takes the
    gaps as evenly spread, so that its cost does not grow with the track.
    """
    grid = frame_grid(track)
    lag, n_pairs = (curve[name].to_numpy(float) for name in ("lag", "n_pairs"))
    frames = grid.count(lag)[:, None]
    n_starts = np.maximum(np.ptp(track.time) / grid.interval + 1 - frames, n_pairs[:, None])
    shift = np.arange(1, frames.max() + 1)
    # How many pairs of displacements overlap at each shift. Those one lag apart share a point.
    n_overlaps = (n_pairs[:, None] / n_starts) ** 2 * np.maximum(n_starts - shift, 0)
    overlap, variance = 2 * D * lag[:, None] * np.maximum(1 - shift / frames, 0), 0.0
    for errors in track.variance.T:
        noise = errors - D * exposures_of(track) / 3
        own = n_pairs * ((2 * D * lag + 2 * noise.mean()) ** 2 + 2 * noise.var())
        shared = overlap**2 + (shift == frames) * np.mean(noise**2)
        variance += 2 * (own + 2 * (n_overlaps * shared).sum(axis=1)) / n_pairs**2
    mean = curve["predicted"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        shape = mean**2 / variance
    tail, scale = (1 - confidence) / 2, mean / shape
    return scale * gammaincinv(shape, tail), scale * gammaincinv(shape, 1 - tail)


def velocity(track: Trajectories, fit: pd.Series) -> Floats:
    """The velocity vector: the likeliest direction, at the fitted speed."""
    D = np.full((1, WIDTH), max(fit["D"], 1e-9 * fit["speed"] ** 2 * np.diff(track.time).min()))
    start, stop = np.array([[0], [len(track.time)]])
    best = directed.log_likelihood(points_of(track), start, stop, D, directed.FLAT, 1.0)[1][0, :, 0]
    return best * fit["speed"] / np.linalg.norm(best)


def centre(track: Trajectories, fit: pd.Series) -> Floats:
    """The centre of a well whose size is positive and finite."""
    D, rate = np.full((1, WIDTH), float(fit["D"])), np.full((1, WIDTH), _rate(fit))
    start, stop = np.array([[0], [len(track.time)]])
    return confined.log_likelihood(points_of(track), start, stop, D, rate, 1.0)[1][0]


def _rate(fit: pd.Series) -> float:
    return float(fit["D"] / fit["size"] ** 2) if fit["model"] == CONFINED and fit["D"] > 0 else 0.0
