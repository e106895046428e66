"""A few states of D: the public function, which checks its options and chooses the model."""

from numbers import Integral

import numpy as np

from ...base.errors import InputError
from ...base.wording import named
from ...base.workers import one_blas_thread
from ...tracks.trajectories import Trajectories
from ..fitting.curves import ratio_threshold, require_usable
from .limit import USUAL_LIMIT, is_given, limit_for
from .molecules.counting import count_molecules
from .molecules.options import checked_options
from .result import MAX_STATES, Populations, model_choice
from .whole_tracks import count_tracks

MODELS = ("tracks", "molecules", "switching")
# The most states that may be given. With switching, which is far slower, BIC also tries fewer.
MOST_GIVEN, MOST_GIVEN_SWITCHING, MOST_TRIED_SWITCHING = 12, 4, 3


@one_blas_thread()
def fit_populations(
    tracks: Trajectories,
    *,
    n_states: int | None = None,
    confidence: float = 0.95,
    model: str = "tracks",
    search_range: float | str | None = None,
    memory: int | None = None,
    shortest_track: int | None = None,
    focal_depth: float | str | None = None,
    error_factor: float | None = None,
    bound_below: float | None = USUAL_LIMIT,
) -> Populations:
    """Find a few states of D, and the fraction of tracks or of molecules in each.

    Parameters
    ----------
    tracks : Trajectories
        For the molecule models, give all tracks, uncut and with the short ones included.
    n_states : int, optional
        The number of states: up to 12, or 4 with switching. By default it is the number with the
        least Bayesian information criterion (BIC), up to 6, or 3 with switching.
    confidence : float, default 0.95
        The level of the confidence intervals.
    model : {"tracks", "molecules", "switching"}, default "tracks"
        ``"tracks"`` is a mixture of whole-track likelihoods. It counts tracks, and takes their
        links and precisions on trust. ``"molecules"`` also models photobleaching, molecules that
        leave the focus, the tracker's limits, wrong links and misplaced points, and so counts
        molecules. ``"switching"`` is a hidden Markov model, which adds the rates at which
        molecules change state. Only these two molecule models take the options below.
    search_range : float or str, optional
        The tracker's maximum jump distance, in the tracks' unit of length or as in ``"800 nm"``.
        This and the next four options are found from the tracks unless given.
    memory : int, optional
        The number of frames that the tracker could skip in gap closing.
    shortest_track : int, optional
        The fewest points that a track was kept with.
    focal_depth : float or str, optional
        The thickness of the slab in which molecules are seen, in the tracks' unit of length or
        with its own. Give ``inf`` if no molecule leaves the focus.
    error_factor : float, optional
        The true localization precisions over those in use. 1 trusts them.
    bound_below : float, default 0.15 µm²/s
        The bound fraction sums the states whose D is under this, in the tracks' unit of D.
        Uncalibrated tracks get a bound fraction only if it is given.

    Returns
    -------
    Populations
        Its ``states`` table has each state's ``D`` and ``fraction``, with confidence limits.
        `Populations` lists the other tables and their columns.

    Raises
    ------
    InputError
        If no track has two points, none moves, or an option contradicts the tracks or the model.

    See Also
    --------
    fit_spectrum : The bound fraction from a smooth spectrum, which suits real cells better.
    estimate_pooled : One D for all tracks.
    cut_wrong_links : Cuts the links that the molecules model finds wrong.

    Notes
    -----
    Each state is taken to diffuse freely, so confinement or a continuous spread of D shows up as
    extra states, or as switching. The molecule models assume that the focus has sharp edges, and
    that all states bleach alike. They fit at most 50,000 steps, drawn at random.

    Only switching that is quick next to a track's duration can be measured. A dwell time is not
    the residence time of a molecule that stays bound for longer than it can be followed.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(400, 20, [0.02, 2] * 200, frame_interval=0.02, sigma=0.02, seed=0)
    >>> nd.fit_populations(tracks).states["fraction"].round(2).tolist()
    [0.5, 0.5]
    """
    usable = require_usable(tracks, "Fitting populations")
    z = float(np.sqrt(ratio_threshold(confidence)))
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"{named('model')} must be one of {', '.join(MODELS)}, not {model!r}.")
    given = checked_options(tracks, search_range, memory, shortest_track, focal_depth, error_factor)
    if model == "switching":
        most = MOST_TRIED_SWITCHING if n_states is None else MOST_GIVEN_SWITCHING
    else:
        most = min(MAX_STATES if n_states is None else MOST_GIVEN, len(usable))
    if n_states is not None and not (isinstance(n_states, Integral) and 1 <= n_states <= most):
        raise InputError(
            f"{named('n_states')} must be a whole number from 1 to {most}, not {n_states!r}."
        )
    if model != "tracks":
        return count_molecules(
            tracks, usable, model, n_states, most, z, given, limit_for(tracks, bound_below)
        )
    unused = [named(name) for name, value in given._asdict().items() if value is not None]
    if is_given(bound_below):
        unused.append(named("bound_below"))
    if unused:
        other = model_choice("molecules")
        raise InputError(f"The tracks model has no use for {', '.join(unused)}. Choose {other}.")
    return count_tracks(tracks, usable, n_states, most, z)
