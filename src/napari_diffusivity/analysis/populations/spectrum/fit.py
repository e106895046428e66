"""The public function for the bound fraction, which fits a spectrum to each group of tracks."""

import numpy as np
import pandas as pd

from ....base.errors import InputError
from ....base.notices import note
from ....base.units import pretty
from ....base.wording import counted, named
from ....base.workers import one_blas_thread
from ....tracks.trajectories import Trajectories, calibration_of, labelled, require_trajectories
from ...diffusion.pooled import Grouping, group_of_tracks
from ...fitting.curves import ratio_threshold, require_usable
from ..limit import USUAL_LIMIT, limit_for
from ..molecules.notices import about_skipping
from ..molecules.observed import observe
from ..molecules.options import RecordingOptions, checked_options
from ..molecules.selection import in_stages
from .crowding import crowding_of
from .estimate import fit_group
from .grid import nodes_for
from .model import SpectrumModel
from .notices import about_fits
from .passes import Passes
from .result import FittedSpectra, Spectrum

# With fewer steps than this, a spectrum shows the smoothing more than the molecules.
FEWEST_STEPS = 20


def fit_spectrum(
    tracks: Trajectories,
    *,
    bound_below: float | None = USUAL_LIMIT,
    by: Grouping = None,
    confidence: float = 0.95,
    search_range: float | str | None = None,
    memory: int | None = None,
    shortest_track: int | None = None,
    focal_depth: float | str | None = None,
    error_factor: float | None = None,
) -> Spectrum:
    """Find the bound fraction, from a smooth spectrum of D over the molecules.

    The spectrum is corrected for photobleaching, for molecules that leave the focus, for the
    tracker's limits, and for wrong links, false spots and misplaced points.

    Parameters
    ----------
    tracks : Trajectories
        All tracks, uncut and with the short ones included. Single points help to find wrong links.
    bound_below : float, default 0.15 µm²/s
        A molecule counts as bound if its D is under this, in the tracks' unit of D. Uncalibrated
        tracks have no default. Use one limit for all the cells that you compare.
    by : str, mapping, pandas.Series or array_like, optional
        Groups of tracks that each get a spectrum: the name of a column such as ``"region"``, a
        mapping from track id to group, or one label a track. Tracks with no label are left out.
    confidence : float, default 0.95
        The level of the confidence intervals.
    search_range : float or str, optional
        The tracker's maximum jump distance, in the tracks' unit of length or as in ``"800 nm"``.
        This and the options below are found from the tracks unless given.
    memory : int, optional
        The number of frames that the tracker could skip in gap closing.
    shortest_track : int, optional
        The fewest points that a track was kept with.
    focal_depth : float or str, optional
        The thickness of the slab in which molecules are seen, in the tracks' unit of length or
        with its own. Give ``inf`` if no molecule leaves the focus.
    error_factor : float, optional
        The true localization precisions over those in use. 1 trusts them.

    Returns
    -------
    Spectrum
        The ``bound_fraction`` and the ``free_D`` with their confidence limits, a ``table`` of these
        with a row a group, and the ``spectrum``. `Spectrum` lists their columns.

    Raises
    ------
    InputError
        If no group has 20 steps, no track moves, uncalibrated tracks come with no limit, or an
        option contradicts the tracks.

    See Also
    --------
    fit_populations : A few states of D, and the rates of switching between them.

    Notes
    -----
    The default limit suits fast tracking in nuclei. A membrane protein's free D can lie right on
    it, and a warning then says that the limit cuts through a peak.

    A molecule is taken to keep its D along a track, and the focus to have sharp edges. A soft focus
    lowers the bound fraction by about 3 points, or by 6 if the precision also worsens with depth.
    A group of over 100,000 steps is fitted on a random sample of that size.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> D = [0.01, 3, 3, 3] * 100
    >>> tracks = nd.simulate(400, 10, D, frame_interval=0.01, sigma=0.03, seed=0)
    >>> found = nd.fit_spectrum(tracks)
    >>> round(found.bound_fraction, 2), round(found.free_D)
    (0.25, 3)
    """
    limit = required_limit(tracks, bound_below)
    given = checked_options(tracks, search_range, memory, shortest_track, focal_depth, error_factor)
    return fit_spectra(tracks, by, confidence, given).at(limit)


def required_limit(tracks: Trajectories, bound_below: float | None) -> float:
    require_trajectories(tracks)
    limit = limit_for(tracks, bound_below)
    if limit is not None:
        return limit
    calibration, unit, missing = calibration_of(tracks), pretty(tracks.unit), []
    if calibration.length_unit == "px":
        missing.append(named("pixel_size"))
    if calibration.time_unit == "frame":
        missing.append(named("frame_interval"))
    remedy = f"{named('bound_below')} in {unit}"
    if missing:
        remedy = f"{' and '.join(missing)}, or {remedy}"
    raise InputError(
        f"D is in {unit}, so the usual limit of {USUAL_LIMIT:g} µm²/s for bound molecules does not "
        f"apply. Give {remedy}."
    )


@one_blas_thread()
def fit_spectra(
    tracks: Trajectories, by: Grouping, confidence: float, given: RecordingOptions
) -> FittedSpectra:
    """The groups share the tracker's limits, and so the values of D, but no fitted parameter."""
    usable = require_usable(tracks, "The bound fraction")
    z = float(np.sqrt(ratio_threshold(confidence)))
    group, labels = pd.factorize(group_of_tracks(tracks, by), sort=True)
    observed = observe(tracks, usable, given.search_range, given.memory, given.shortest_track)
    members = [observed.only(group == row) for row in range(len(labels))]
    n_tracks, n_steps = [len(each.track) for each in members], [each.n_steps for each in members]
    large = [row for row, count in enumerate(n_steps) if count >= FEWEST_STEPS]
    if not large:
        raise InputError(
            f"The bound fraction needs at least {FEWEST_STEPS} steps"
            f"{'' if by is None else ' in a group'}, and there are {max(n_steps, default=0)}."
        )

    nodes, crowding = nodes_for(observed.recording), crowding_of(tracks, observed)
    fits, placed, steps = {}, [], []
    with in_stages() as next_stage:
        for row in large:
            model = SpectrumModel(
                members[row], nodes, crowding, given.focal_depth, given.error_factor
            )
            fits[row] = fit_group(model, next_stage)
            every = members[row].unfiltered()
            placed.append(every.track)
            steps.append(Passes(model, every).true_steps(fits[row].best.parameters))
    # The floor gives no preference to a track whose links are all wrong.
    probabilities = np.concatenate(steps) + np.float32(1e-30)
    probabilities /= probabilities.sum(axis=1, keepdims=True)

    by_name = {str(labels[row]): fit for row, fit in fits.items()}
    calibration = calibration_of(tracks)
    notices = about_skipping(observed, calibration.skip_first)
    notices += about_fits(by_name, tracks.unit, calibration.length_unit)
    if n_small := len(labels) - len(large):
        text = f"There is no result for {counted(n_small, 'group')} of under {FEWEST_STEPS} steps."
        notices.append(note(text))
    return FittedSpectra(
        pd.DataFrame({"group": np.asarray(labels), "n_tracks": n_tracks, "n_steps": n_steps}),
        {row: fit.counts for row, fit in fits.items()},
        labelled(pd.DataFrame({"track_id": tracks.track_id}), tracks),
        np.concatenate(placed),
        probabilities,
        tuple(notices),
        tracks.unit,
        observed.recording.fastest_D if observed.recording.models_ends else np.inf,
        z,
    )
