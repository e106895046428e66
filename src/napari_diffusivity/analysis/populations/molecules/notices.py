"""What a fit assumed, and the reasons to doubt it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....base.notices import Fix, Notice, note, warning
from ....base.units import pretty
from ....base.wording import counted, named
from ..limit import LARGEST_CHANGE
from ..result import SEE_SPECTRUM, model_choice, spectrum_choice
from .observed import Observed
from .search import Fit, fit_from
from .selection import TRIAL_TOLERANCE

# A lead in BIC under this is weak evidence, on the usual scale for Bayes factors.
CLEAR_LEAD = 6.0
# A count that is multiplied by more than this rests on the model more than on the tracks.
LARGEST_CORRECTION = 4.0
# So does that of a state whose tracks are kept this many times less often than another's.
LARGEST_RATIO_KEPT = 40.0
# Beyond this fraction, wrong links are more likely to stand in for something that the model lacks.
MANY_WRONG_LINKS = 0.15
# In µm. No objective has a thinner focus.
THINNEST_FOCUS = 0.3
# The filter allows two switches between points. That is too few beyond this many a frame.
FASTEST_SWITCHING = 0.7
# A dwell time of more than this many mean tracks was an artefact wherever the truth was known.
LONGEST_DWELL = 10.0
# The test for changes of state takes a sample of this size, to keep it quick.
STEPS_TO_TEST_STAYING = 8000


def focal_depth(fit: Fit) -> float | None:
    """The fitted or given depth, or None where the tracks cannot tell it."""
    if "inverse_depth" in fit.values:
        return depth_from_inverse(float(fit.values["inverse_depth"]))
    return fit.model.focal_depth if fit.model.observed.recording.models_ends else None


def depth_from_inverse(inverse_depth: float) -> float:
    return 1 / inverse_depth if inverse_depth > 0 else np.inf


def assumptions(
    observed: Observed, length_unit: str, depth: float | None, error_factor: float
) -> list[Notice]:
    """Notes on the values in use, and on what the model leaves out."""
    recording, unit = observed.recording, pretty(length_unit)
    near, far = recording.search_range[0], recording.search_range[-1]
    across = f" ({far:.3g} across gaps)" if far > 1.1 * near else ""
    linking = f"a maximum jump distance of {near:.3g} {unit}{across}"
    if recording.n_gaps > 1:
        linking += f" and gaps of up to {counted(recording.n_gaps - 1, 'frame')}"
    elif recording.models_ends:
        linking += " and no gap closing"
    notes = [f"The model assumes tracks of {recording.shortest} or more points, with {linking}."]
    if not recording.models_ends:
        reason = "The times are not whole frames"
        if observed.frame_interval:
            reason = "The tracks' lengths do not show molecules being lost"
        notes.append(
            f"{reason}, so nothing is corrected for defocus, photobleaching or the tracker's "
            "limits. The fractions of molecules are those of the steps."
        )
    elif depth == np.inf:
        notes.append("The model has no defocus: no molecule leaves the focus.")
    elif depth is not None:
        notes += [
            f"The model has a focal depth of {depth:.3g} {unit}.",
            "Fractions are corrected for molecules that leave the focus, which is assumed to have "
            "sharp edges. Soft edges make the bound fraction a few points too low. All molecules "
            "are assumed to bleach alike.",
        ]
    if recording.variance > 0:
        notes.append(
            f"The model's localization precisions are {error_factor:.2f} times those of the tracks."
        )
    else:
        notes.append("The positions are taken as exact, so no localization precision is fitted.")
    if n_short := len(observed.usable[0]) - len(observed.track):
        notes.append(f"The fit leaves out {counted(n_short, 'shorter track')}.")
    return [note(text) for text in notes]


def about_sample(n_fitted: int, n_steps: int) -> list[Notice]:
    if n_fitted == n_steps:
        return []
    text = (
        f"The fit used a random sample of tracks, with {n_fitted:,} of the {n_steps:,} steps. The "
        "confidence intervals are those of that sample."
    )
    return [note(text)]


def about_skipping(observed: Observed, n_skipped: int) -> list[Notice]:
    """Where ends are not modelled, a note already says that the fractions are those of steps."""
    if n_skipped == 0 or not observed.recording.models_ends:
        return []
    text = (
        f"Leaving out {counted(n_skipped, 'point')} at the start of each track removes fast "
        "molecules most, so the bound fraction may be 10 percentage points too high, or more. "
        f"Set {named('skip_first')} to 0."
    )
    return [warning(text, Fix("Use every point", settings={"skip_first": 0}))]


def about_focal_depth(fitted_inverse: float, length_unit: str) -> list[Notice]:
    if length_unit != "um" or fitted_inverse <= 1 / THINNEST_FOCUS:
        return []
    text = (
        f"The fitted focal depth, {1 / fitted_inverse:.2g} µm, is too thin to be real. Fast tracks "
        f"end early for some other reason, so the fractions may be wrong. Give "
        f"{named('focal_depth')}."
    )
    return [warning(text, Fix("Give the focal depth", ask_for="focal_depth"))]


def about_fit(fit: Fit, wrong_share: float, length_unit: str) -> list[Notice]:
    """What the fit assumed, and warnings of fitted values that are not plausible."""
    model, chances = fit.model, fit.model.chances(fit.x[:, None])
    error_factor = float(chances.parameters.error_factor[0])
    found = assumptions(model.whole or model.observed, length_unit, focal_depth(fit), error_factor)
    if not model.wrong_links:
        found.append(
            note("There are too few steps to tell wrong links, so all are taken as right.")
        )
    if not fit.converged:
        text = f"The fit did not converge, so it may be wrong. Give a smaller {named('n_states')}."
        found.append(warning(text, Fix("Give the number of states", ask_for="n_states")))
    if wrong_share > MANY_WRONG_LINKS:
        found.append(
            warning(
                f"{100 * wrong_share:.0f} % of links look wrong, so D may be wrong. Either a fast "
                "state is missing, or the spots are too dense for this maximum jump distance. Link "
                "them again with a shorter one."
            )
        )
    if model.observed.recording.models_ends:
        kept = chances.lengths.kept[:, 0] / chances.parameters.share[:, 0]
        is_mostly_unseen = (
            chances.molecules[0].max() > LARGEST_CORRECTION
            or kept.max() / kept.min() > LARGEST_RATIO_KEPT
        )
        at_limit = np.any((fit.x >= model.coordinates.limits[1]) & (model.names == "D"))
        if at_limit or (model.n_states > 1 and is_mostly_unseen):
            found.append(
                warning(
                    "Most of the fastest molecules leave no track, so their D and the fractions "
                    "rest on the model more than on the data. Keep short tracks, link with a "
                    "longer maximum jump distance, or film faster."
                )
            )
    return found + about_focal_depth(float(fit.values.get("inverse_depth", 0)), length_unit)


def about_bound_states(states: pd.DataFrame, limit: float) -> list[Notice]:
    """A warning if a state lies so near the limit that the bound fraction depends on it."""
    low, at, high = (
        states["molecule_fraction"][states["D"] < factor * limit].sum() for factor in (0.5, 1, 2)
    )
    if max(at - low, high - at) <= LARGEST_CHANGE:
        return []
    text = (
        "A state lies near the limit for bound molecules: halving or doubling it takes the bound "
        f"fraction to {100 * low:.0f} or {100 * high:.0f} %. Look at the spectrum, with "
        f"{spectrum_choice()}."
    )
    return [warning(text, SEE_SPECTRUM)]


def switches_too_fast(fit: Fit) -> bool:
    """Such a fit may owe its likelihood to the filter's approximations."""
    rates = np.asarray(fit.values.get("rates", [[0]]))
    per_frame = rates.sum(axis=1).max() * fit.model.observed.recording.step_time
    return bool(per_frame > FASTEST_SWITCHING)


def about_speed(fit: Fit, best: Fit) -> list[Notice]:
    """``best`` has the least BIC, and ``fit`` is the one reported."""
    if not switches_too_fast(best):
        return []
    which = "A state lasts" if fit is best else "A further state may fit, but would last"
    return [warning(f"{which} only about a frame, so D and the rates may be wrong. Film faster.")]


def about_switching(fit: Fit, static: list[Fit], time_unit: str) -> list[Notice]:
    """``static`` has the fits without switching, up to one more state."""
    if fit.model.n_states == 1:
        return [note("There is one state, so there are no rates.")]
    rival = min(static, key=lambda each: each.bic)
    lead, states = rival.bic - fit.bic, counted(rival.model.n_states, "state")
    if lead <= CLEAR_LEAD:
        text = (
            f"Without any switching, a model of {states} fits as well or better (BIC "
            f"{rival.bic:,.0f} against {fit.bic:,.0f}), so the rates may mean nothing. Choose "
            f"{model_choice('molecules')}."
        )
        fix = Fix("Fit without switching", options={"model": "molecules", "n_states": None})
        return [warning(text, fix)]
    return [
        note(f"Switching fits better than {states} without it, by {lead:,.0f} in BIC."),
        *_about_dwell_times(fit, time_unit),
    ]


def _about_dwell_times(fit: Fit, time_unit: str) -> list[Notice]:
    observed = fit.model.whole or fit.model.observed
    step_times = (observed.points.dark_time + observed.points.exposure)[observed.step_starts]
    duration = step_times.sum() / len(observed.track)
    leaving = np.asarray(fit.values["rates"]).sum(axis=1)
    slow = np.flatnonzero(leaving * duration * LONGEST_DWELL < 1)
    if len(slow) == 0:
        return []
    text = (
        f"The dwell time of state {' and of state '.join(map(str, slow))} is over "
        f"{LONGEST_DWELL:g} times the mean track's duration of {duration:.2g} {time_unit}. Such "
        "slow switching cannot be told from small faults in the tracks, so do not report it as a "
        "residence time."
    )
    return [warning(text)]


def about_staying(fit: Fit) -> list[Notice]:
    """A warning if the tracks fit clearly better when a molecule may change state."""
    if fit.model.n_states == 1:
        return []
    staying = fit.model.on_sample(STEPS_TO_TEST_STAYING)
    changing = replace(staying, dynamics="redrawn")
    changed = fit_from(changing, changing.point(fit.values), TRIAL_TOLERANCE)
    if fit_from(staying, fit.x, TRIAL_TOLERANCE).bic - changed.bic < CLEAR_LEAD:
        return []
    text = (
        "Molecules seem to change state within tracks, or a state is missing, so D and the "
        f"fractions may be wrong. Try {model_choice('switching')}."
    )
    return [warning(text, Fix("Allow switching", options={"model": "switching", "n_states": None}))]
