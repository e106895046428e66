"""Simulated tracks: the molecules move, a camera sees them, and a tracker links them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, bounds_of, cumsum_within
from ...base.errors import InputError
from ..records import AXES
from ..trajectories import Trajectories, calibration_of, changed, origin_of
from .faults import Sightings, Tracker, in_slab
from .motions import moving_paths
from .switching import checked_rates, switching_paths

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
    """Diffusion as a camera sees it, in µm and seconds.

    Parameters
    ----------
    n_points, D, first_frame : one value, or one a track. ``n_points`` counts the points seen.
        A ``D`` of shape (n_tracks or 1, n_points) changes along the tracks.
    exposure : defaults to the frame interval.
    sigma : the mean localization error, as a standard deviation along one axis.
    errors : how that error varies between points: ``"constant"``, ``"gamma"`` with shape ``k``,
        or ``"uniform"`` from ``1 - b`` to ``1 + b`` times the mean.
    blinking : the chance that a frame is missed.
    bleaching : the rate, per second, at which a molecule dims, so that its error grows.
    origin : where tracks start: one position, or one a track.
    speed, size, alpha : one value, or one a track. ``speed`` adds a velocity with a random heading.
        ``size`` is the standard deviation, on one axis, of a harmonic well at ``origin``. ``alpha``
        gives fractional Brownian motion, with ``D`` the apparent one at a lag of one frame.
    rates : ``rates[a][b]`` is the rate, per second, of switching from state a to state b. ``D``
        then has a value a state, and molecules start in the steady state.
    focal_depth : molecules are seen only in a slab this thick, which holds a sixth of them.
    search_range, memory : a longer step, or a gap of more frames, starts a new track.
    wrong_links : the share of links that join a track's end to a stranger within those limits.

    With any of the last four, ``n_tracks`` and ``n_points`` count molecules and their points
    before any is lost, and the tracks are numbered afresh.

    The truth is in ``tracks.features``: ``true_D``, and the position at the start of each frame
    as ``true_x`` and so on. With ``rates`` there is ``true_state``. With the last four there are
    ``true_molecule``, and ``true_wrong_link`` for the link that leaves a point.

    >>> simulate(10, 20, 0.3, frame_interval=0.02, sigma=0.03, seed=0)
    <Trajectories: 10 tracks, 200 points, 2D, D in um^2/s>
    """
    exposure = frame_interval if exposure is None else exposure
    _require(n_tracks >= 1, "n_tracks must be 1 or more")
    _require(0 < frame_interval < np.inf, "frame_interval must be positive")
    _require(0 <= exposure <= frame_interval, "exposure must lie between 0 and the frame interval")
    _require(0 <= sigma < np.inf, "sigma must be zero or more")
    _require(n_dims in (1, 2, 3), "n_dims must be 1, 2 or 3")
    _require(errors in ERROR_MODELS, f"errors must be one of {', '.join(ERROR_MODELS)}")
    _require(k > 0 and 0 <= b <= 1, "k must be positive, and b between 0 and 1")
    _require(0 <= blinking < 1, "blinking must be a chance below 1")
    _require(bleaching >= 0, "bleaching must be zero or more")
    _require(focal_depth is None or 0 < focal_depth < np.inf, "focal_depth must be positive")
    tracker = Tracker(search_range, memory, wrong_links)
    counts = _per_track("n_points", n_points, (n_tracks,))
    _require(bool(np.all((counts >= 1) & (counts % 1 == 0))), "n_points must be whole, 1 or more")

    rng = np.random.default_rng(seed)
    lengths = counts.astype(np.int64)
    bounds, track = bounds_of(lengths), np.repeat(np.arange(n_tracks), lengths)
    frames_to_next = rng.geometric(1 - blinking, len(track)).astype(float)
    age = cumsum_within(frames_to_next, bounds)
    dark_time = frames_to_next * frame_interval - exposure
    # Molecules move in depth even where it is not measured.
    n_moving = n_dims + (focal_depth is not None and n_dims < 3)
    truth: dict[str, np.ndarray]
    if rates is None:
        truth = {"true_D": _D_of_points(D, n_points, lengths)}
        free = _paths(rng, truth["true_D"], exposure, dark_time, bounds, n_moving)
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
        _require(bool(is_free), "rates cannot be combined with speed, size or alpha")
        D_of_state, generator = checked_rates(D, rates)
        true, blurred, state = switching_paths(
            rng, D_of_state, generator, exposure, dark_time, bounds, n_moving
        )
        truth = {"true_D": D_of_state[state], "true_state": state}
    seen = np.ones(len(track), bool)
    if focal_depth is not None:
        seen, lift = in_slab(rng, blurred[:, 0], track, focal_depth)
        true[:, 0], blurred[:, 0] = true[:, 0] + lift, blurred[:, 0] + lift
    true, blurred = true[:, -n_dims:], blurred[:, -n_dims:]
    start = _per_track("origin", origin, (n_tracks, n_dims))[track]

    error = np.full(len(track), float(sigma))
    if errors == "gamma":
        error *= rng.gamma(k, 1 / k, len(track))
    elif errors == "uniform":
        error *= rng.uniform(1 - b, 1 + b, len(track))
    # Precision goes as the square root of the photon count.
    error *= np.exp(bleaching * age * frame_interval / 2)
    observed = start + blurred + error[:, None] * rng.normal(size=true.shape)

    frame = age + _per_track("first_frame", first_frame, (n_tracks,))[track]
    true = start + true
    if focal_depth is not None or tracker != Tracker():
        _require(bool(seen.any()), "No molecule came into focus; raise n_tracks")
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
        _require(np.ndim(n_points) == 0, "D can change along tracks only if they have one length")
        values = _per_track("D", D, (len(lengths), int(lengths[0]))).ravel()
    else:
        values = np.repeat(_per_track("D", D, lengths.shape), lengths)
    _require(bool(np.all(values >= 0)), "D must be zero or more")
    return values


def _paths(
    rng: np.random.Generator, D: Floats, exposure: float, dark_time: Floats, bounds: Ints, dims: int
) -> tuple[Floats, Floats]:
    """The position at the start of each exposure, and the mean position during it."""

    def normal(variance: Floats) -> Floats:
        return np.sqrt(variance)[:, None] * rng.normal(size=(len(D), dims))

    lit = normal(2 * D * exposure)
    start = cumsum_within(lit + normal(2 * D * dark_time), bounds)
    # Given its ends, the path is a Brownian bridge, whose mean has the variance 2 D t / 12.
    return start, start + lit / 2 + normal(D * exposure / 6)


def _per_track(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, float), shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one value, or one for each track.") from error
    _require(bool(np.isfinite(values).all()), f"{name} must be finite")
    return values


def _require(condition: bool, rule: str) -> None:
    if not condition:
        raise InputError(f"{rule}.")
