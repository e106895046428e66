"""Simulated tracks: the molecules move, a camera sees them, and a tracker links them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, bounds_of, cumsum_within
from ..records import AXES
from ..trajectories import Trajectories, calibration_of, changed, origin_of
from .checking import per_track, require
from .motions import free_paths, moving_paths
from .switching import checked_rates, switching_paths
from .tracker import Sightings, Tracker, in_slab

ERROR_MODELS = ("constant", "gamma", "uniform")


def simulate(
    n_tracks: int,
    n_points: ArrayLike,
    D: ArrayLike,
    *,
    frame_interval: float,
    exposure: float | None = None,
    sigma: float = 0.0,
    seed: int | None = None,
    n_dims: int = 2,
    errors: str = "constant",
    k: float = 4.0,
    b: float = 0.5,
    blinking: float = 0.0,
    bleaching: float = 0.0,
    origin: ArrayLike = 0.0,
    first_frame: ArrayLike = 0,
    rates: ArrayLike | None = None,
    focal_depth: float | None = None,
    search_range: float | None = None,
    memory: int | None = None,
    wrong_links: float = 0.0,
    speed: ArrayLike = 0.0,
    size: ArrayLike = np.inf,
    alpha: ArrayLike = 1.0,
) -> Trajectories:
    """Simulate diffusing molecules as a camera sees them, with motion blur, in µm and seconds.

    Parameters
    ----------
    n_tracks : int
        The number of molecules. Each gives one track, unless the focus or the tracker breaks it.
    n_points : int or array_like of shape (n_tracks,)
        The number of frames in which each molecule is lit, whether or not it is in focus.
    D : float or array_like
        The diffusion coefficient in µm²/s: one value, or one a track. With the shape
        (n_tracks or 1, n_points) it changes along the tracks. With ``rates``, one value a state.
    frame_interval : float
        The time between frames, in seconds.
    exposure : float, optional
        The time for which each frame collects light, in seconds. By default the frame interval.
    sigma : float
        The mean localization precision in µm, as a standard deviation along one axis.
    seed : int, optional
        The same seed gives the same tracks.
    n_dims : {1, 2, 3}
        The number of coordinates.
    errors : {"constant", "gamma", "uniform"}
        How the precision is distributed among the points.
    k : float
        The shape of the gamma distribution.
    b : float
        The uniform distribution runs from ``1 - b`` to ``1 + b`` times ``sigma``.
    blinking : float
        The probability that a molecule is dark in a frame.
    bleaching : float
        The rate, per second, at which a molecule dims, so that its precision worsens.
    origin : array_like
        Where the tracks start, in µm: one position, or one a track.
    first_frame : int or array_like of shape (n_tracks,)
        The frame in which each track starts.
    rates : array_like of shape (n_states, n_states), optional
        ``rates[a][b]`` is the rate, per second, of switching from state a to state b. Molecules
        start in the steady state.
    focal_depth : float, optional
        Molecules are seen only in a slab this thick, in µm, which holds a sixth of them.
    search_range : float, optional
        The tracker's maximum jump distance, in µm. A longer step starts a new track.
    memory : int, optional
        The tracker's gap closing, in frames. A longer gap starts a new track.
    wrong_links : float
        The fraction of links that join a track's end to another molecule within those limits.
    speed : float or array_like of shape (n_tracks,)
        Adds a steady velocity with a random heading, in µm/s.
    size : float or array_like of shape (n_tracks,)
        Confines the molecule in a harmonic well at ``origin``. It is the standard deviation of the
        position along one axis, in µm.
    alpha : float or array_like of shape (n_tracks,)
        The exponent of fractional Brownian motion, between 0 and 2. ``D`` is then the apparent D
        at a lag of one frame.

    Returns
    -------
    Trajectories
        Its ``features`` hold the truth: ``true_D``, and the position at the start of each frame as
        ``true_x`` and so on. With ``rates`` there is also ``true_state``. With ``focal_depth``,
        ``search_range``, ``memory`` or ``wrong_links`` the tracks are numbered afresh, and there
        are ``true_molecule``, and ``true_wrong_link`` for the link that leaves each point.

    Raises
    ------
    InputError
        If an argument is out of range, or two cannot be combined.

    See Also
    --------
    estimate : Estimate D for each track.

    Notes
    -----
    The paths and their motion blur are drawn from their exact distributions, with no substeps. The
    localization errors are normal and independent. ``rates`` cannot be combined with ``speed``,
    ``size`` or ``alpha``, and a track cannot be both confined and anomalous.

    Examples
    --------
    >>> simulate(10, 20, 0.3, frame_interval=0.02, sigma=0.03, seed=0)
    <Trajectories: 10 tracks, 200 points, 2D, D in um^2/s>
    """
    exposure = frame_interval if exposure is None else exposure
    require(n_tracks >= 1, "n_tracks must be 1 or more")
    require(0 < frame_interval < np.inf, "frame_interval must be positive")
    require(0 <= exposure <= frame_interval, "exposure must lie between 0 and the frame interval")
    require(0 <= sigma < np.inf, "sigma must be zero or more")
    require(n_dims in (1, 2, 3), "n_dims must be 1, 2 or 3")
    require(errors in ERROR_MODELS, f"errors must be one of {', '.join(ERROR_MODELS)}")
    require(k > 0 and 0 <= b <= 1, "k must be positive, and b between 0 and 1")
    require(0 <= blinking < 1, "blinking must be a probability below 1")
    require(bleaching >= 0, "bleaching must be zero or more")
    require(focal_depth is None or 0 < focal_depth < np.inf, "focal_depth must be positive")
    tracker = Tracker(search_range, memory, wrong_links)
    counts = per_track("n_points", n_points, n_tracks)
    require((counts >= 1) & (counts % 1 == 0), "n_points must be whole, 1 or more")

    rng = np.random.default_rng(seed)
    lengths = counts.astype(np.int64)
    bounds, track = bounds_of(lengths), np.repeat(np.arange(n_tracks), lengths)
    frames_to_next = rng.geometric(1 - blinking, len(track)).astype(float)
    age = cumsum_within(frames_to_next, bounds)
    dark_time = frames_to_next * frame_interval - exposure
    # Molecules move in depth even where it is not measured.
    n_moving = n_dims if focal_depth is None else min(n_dims + 1, 3)
    truth: dict[str, np.ndarray]
    if rates is None:
        truth = {"true_D": _D_of_points(D, n_points, lengths)}
        free = free_paths(rng, truth["true_D"], exposure, dark_time, bounds, n_moving)
        true, blurred = moving_paths(
            rng,
            free,
            truth["true_D"],
            age,
            bounds,
            frame_interval=frame_interval,
            exposure=exposure,
            speed=speed,
            size=size,
            alpha=alpha,
        )
    else:
        is_free = not np.any(speed) and np.all(np.isinf(size)) and np.all(np.equal(alpha, 1))
        require(is_free, "rates cannot be combined with speed, size or alpha")
        D_of_state, generator = checked_rates(D, rates)
        true, blurred, state = switching_paths(
            rng, D_of_state, generator, exposure, dark_time, bounds, n_moving
        )
        truth = {"true_D": D_of_state[state], "true_state": state}
    seen = np.ones(len(track), bool)
    if focal_depth is not None:
        seen, shift = in_slab(rng, blurred[:, 0], track, focal_depth)
        true[:, 0], blurred[:, 0] = true[:, 0] + shift, blurred[:, 0] + shift
    true, blurred = true[:, -n_dims:], blurred[:, -n_dims:]
    start = per_track("origin", origin, n_tracks, n_dims)[track]

    error = np.full(len(track), float(sigma))
    if errors == "gamma":
        error *= rng.gamma(k, 1 / k, len(track))
    elif errors == "uniform":
        error *= rng.uniform(1 - b, 1 + b, len(track))
    # Precision goes as the square root of the photon count.
    error *= np.exp(bleaching * age * frame_interval / 2)
    observed = start + blurred + error[:, None] * rng.normal(size=true.shape)

    frame = age + per_track("first_frame", first_frame, n_tracks)[track]
    true = start + true
    if focal_depth is not None or tracker != Tracker():
        require(seen.any(), "No molecule came into focus; raise n_tracks")
        rows = np.flatnonzero(seen)
        linked, order, wrong = tracker.link(rng, Sightings(track, frame, observed).take(rows))
        rows = rows[order]
        truth = {name: each[rows] for name, each in truth.items()}
        truth |= {"true_molecule": track[rows], "true_wrong_link": wrong}
        true, error = true[rows] + linked.position - observed[rows], error[rows]
        track, frame, observed = linked
    tracks = Trajectories.from_arrays(
        track,
        frame * frame_interval,
        observed,
        error**2,
        exposure=exposure,
        length_unit="um",
        time_unit="s",
    )
    places = {f"true_{axis}": x for axis, x in zip(AXES[-n_dims:], true.T, strict=True)}
    features = pd.DataFrame(truth | places)
    return changed(
        tracks,
        calibration=replace(
            calibration_of(tracks), frame_interval=frame_interval, source_in_pixels=False
        ),
        origin=replace(origin_of(tracks), features=features),
    )


def _D_of_points(D: ArrayLike, n_points: ArrayLike, lengths: Ints) -> Floats:
    if np.ndim(D) == 2:
        require(np.ndim(n_points) == 0, "D can change along tracks only if they have one length")
        values = per_track("D", D, len(lengths), int(lengths[0])).ravel()
    else:
        values = np.repeat(per_track("D", D, len(lengths)), lengths)
    require(values >= 0, "D must be zero or more")
    return values
