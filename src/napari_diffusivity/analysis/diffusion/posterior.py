"""Each track's D in the light of a prior."""

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.workers import one_blas_thread
from ...tracks.trajectories import Trajectories, labelled
from ..fitting.curves import GROUPS_PER_SEARCH, OK, STATUSES, Curves, ratio_threshold, screen
from .per_track import constant_text, text_column
from .priors import Prior, PriorChoice, choose_prior

# The values of ln D at which each posterior is integrated.
N_NODES = 64
# The posterior is integrated where its logarithm is within this of its peak.
DEPTH = 13.0


@one_blas_thread()
def estimate_posterior(
    tracks: Trajectories, *, prior: PriorChoice = "population", confidence: float = 0.95
) -> pd.DataFrame:
    """Estimate each track's D in the light of a prior, which steadies short tracks.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    prior : str, frozen scipy distribution or callable, default "population"
        ``"population"`` is learnt from these tracks. ``"reference"`` is proportional to
        1 / (D + variance / interval). A distribution, or a function that gives the density of D,
        is in ``tracks.unit``.
    confidence : float, default 0.95
        The level of the confidence intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        A row for every track, with ``track_id``, ``n_points``, ``status`` and ``unit`` as in
        `estimate`, and:

        - ``D``: the posterior geometric mean. It is best under squared-log loss, and is positive
          even where the likelihood peaks at zero.
        - ``D_map``: the peak of the density of ln D.
        - ``D_low``, ``D_high``: the credible interval, with equal tails.

    Raises
    ------
    InputError
        If the prior is unknown, negative or zero throughout.

    See Also
    --------
    estimate : The D of each track, with no prior.

    Notes
    -----
    The population prior pulls short tracks towards the others, so give each condition a prior of
    its own before comparing them.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(50, 4, 0.05, frame_interval=0.02, sigma=0.03, seed=1)
    >>> bool((nd.estimate_posterior(tracks, prior="reference")["D"] > 0).all())
    True
    """
    status = screen(tracks, 2)
    ratio_threshold(confidence)
    usable = np.flatnonzero(status == OK)
    summary = np.full((4, len(tracks)), np.nan)
    if len(usable):
        curves = Curves.of_tracks(tracks, usable)
        chosen = choose_prior(prior, tracks, usable, curves)
        onset, ceiling = curves.search_range()
        # With exact positions and no motion the posterior is all at zero.
        summary[:, usable[onset == 0]] = 0.0
        moving = np.flatnonzero(onset > 0)
        for first in range(0, len(moving), GROUPS_PER_SEARCH):
            part = moving[first : first + GROUPS_PER_SEARCH]
            low = np.log(onset[part]) - DEPTH
            high = np.log(ceiling[part] + onset[part]) + 3 * DEPTH
            low = np.clip(np.minimum(low, chosen.high - 3 * DEPTH), chosen.low, None)
            high = np.clip(np.maximum(high, chosen.low + 3 * DEPTH), None, chosen.high)
            nodes, log_density = _narrow_grids(curves, chosen, part, low, high)
            summary[:, usable[part]] = np.exp(_summarize(nodes, log_density, confidence))
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id,
            "n_points": tracks.n_points,
            **dict(zip(("D", "D_map", "D_low", "D_high"), summary, strict=True)),
            "status": text_column(STATUSES, status),
            "unit": constant_text(tracks.unit, len(tracks)),
        }
    )
    return labelled(table, tracks)


def _narrow_grids(
    curves: Curves, prior: Prior, which: Ints, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Narrow each track's grid of ln D until its posterior fills most of it."""
    nodes, log_density = np.empty((2, len(which), N_NODES))
    pending = np.arange(len(which))
    for _ in range(8):
        grid = np.linspace(low, high, N_NODES, axis=1)
        values = curves(which[pending], np.exp(grid)) + prior.log_density(which[pending], grid)
        values -= values.max(axis=1, keepdims=True)
        nodes[pending], log_density[pending] = grid, values
        matters = values > -DEPTH
        first = np.maximum(matters.argmax(axis=1) - 1, 0)
        last = np.minimum(N_NODES - matters[:, ::-1].argmax(axis=1), N_NODES - 1)
        loose = np.flatnonzero(last - first < 0.6 * N_NODES)
        pending, low, high = pending[loose], grid[loose, first[loose]], grid[loose, last[loose]]
        if len(pending) == 0:
            break
    return nodes, log_density


def _summarize(nodes: Floats, log_density: Floats, confidence: float) -> Floats:
    """The mean, mode and two quantiles of ln D."""
    rows, cell = np.arange(len(nodes)), nodes[:, 1] - nodes[:, 0]
    log_density = np.maximum(log_density, -200)
    density = np.exp(log_density)
    # Between nodes the density is taken as exponential, which suits its tails.
    slope = np.diff(log_density, axis=1)
    slope[np.abs(slope) < 1e-9] = 1e-9
    mass = density[:, :-1] * np.expm1(slope) / slope
    cumulative = np.cumsum(mass, axis=1)

    def quantile(probability: float) -> Floats:
        target = probability * cumulative[:, -1]
        at = (cumulative >= target[:, None]).argmax(axis=1)
        inside = 1 - (cumulative[rows, at] - target) / mass[rows, at]
        rate = slope[rows, at]
        return nodes[rows, at] + cell * np.log1p(inside * np.expm1(rate)) / rate

    density[:, [0, -1]] /= 2
    mean = (density * nodes).sum(axis=1) / density.sum(axis=1)
    peak = log_density.argmax(axis=1)
    # The mode is the vertex of a parabola through three nodes, unless it is at an end.
    middle = np.clip(peak, 1, N_NODES - 2)
    rise, fall = slope[rows, middle - 1], slope[rows, middle]
    shift = np.divide(rise + fall, 2 * (rise - fall), np.zeros(len(rows)), where=rise > fall)
    mode = nodes[rows, peak] + np.where(peak == middle, cell * shift, 0)
    return np.array([mean, mode, quantile((1 - confidence) / 2), quantile((1 + confidence) / 2)])
