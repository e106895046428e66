"""What a fit assumed, and the reasons to doubt it."""

from dataclasses import replace

import numpy as np

from ....base.notices import Notice, note, warning
from ....base.units import pretty
from ....base.wording import counted, named
from ..result import model_choice
from .search import Fit, fit_from
from .selection import TRIAL_TOLERANCE

# A lead in BIC under this is weak evidence, on the usual scale for Bayes factors.
CLEAR_LEAD = 6.0
# A count that is multiplied by more than this rests on the model more than on the tracks.
LARGEST_CORRECTION = 4.0
# Beyond this fraction, wrong links are more likely to stand in for something that the model lacks.
MANY_WRONG_LINKS = 0.15
# In µm. No objective has a thinner focus.
THINNEST_FOCUS = 0.3
# The filter allows two switches between points. That is too few beyond this many a frame.
FASTEST_SWITCHING = 0.7
# The test for changes of state takes a sample of this size, to keep it quick.
STEPS_TO_TEST_STAYING = 8000


def focal_depth(fit: Fit) -> float | None:
    """The fitted or given depth, or None where the tracks cannot tell it."""
    if "inverse_depth" in fit.values:
        inverse = float(fit.values["inverse_depth"])
        return 1 / inverse if inverse > 0 else np.inf
    return fit.model.focal_depth if fit.model.observed.recording.models_ends else None


def assumptions(fit: Fit, length_unit: str) -> list[Notice]:
    """Notes on the values in use, and on what the model leaves out."""
    model, unit, depth = fit.model, pretty(length_unit), focal_depth(fit)
    observed, recording = model.observed, model.observed.recording
    near, far = recording.search_range[0], recording.search_range[-1]
    across = f" ({far:.3g} across gaps)" if far > 1.1 * near else ""
    used = [f"a search range of {near:.3g} {unit}{across}"]
    if recording.models_ends:
        used.append(f"a memory of {counted(recording.n_gaps - 1, 'frame')}")
    used.append(f"tracks of {recording.shortest} or more points")
    if depth is not None:
        used.append(f"a focal depth of {depth:.3g} {unit}" if depth < np.inf else "no defocus")
    if recording.variance > 0:
        factor = float(fit.values.get("error_factor", model.error_factor or 1))
        used.append(f"errors {factor:.3g} times those in use")
    notes = [f"The model has {', '.join(used[:-1])}, and {used[-1]}."]
    if not recording.models_ends:
        reason = "The times are not whole frames"
        if observed.frame_interval:
            reason = "The tracks' lengths do not show molecules being lost"
        notes.append(
            f"{reason}, so defocus, bleaching and steps beyond the range are left out of the "
            "model. The shares of molecules are those of the steps."
        )
    elif depth is not None and depth < np.inf and model.n_states > 1:
        notes.append(
            "The shares of molecules take the focus to have sharp edges, and all states to bleach "
            "alike. Soft edges lower the slow share by a few points, beyond its interval."
        )
    if recording.variance == 0:
        notes.append("The positions are taken as exact, so no error is fitted.")
    if not model.wrong_links:
        notes.append("There are too few steps to tell wrong links, so all are taken as right.")
    if n_short := len(observed.usable[0]) - len(observed.track):
        notes.append(f"The fit leaves out {counted(n_short, 'shorter track')}.")
    return [note(text) for text in notes]


def about_fit(fit: Fit, wrong_share: float, length_unit: str) -> list[Notice]:
    """Warnings of fitted values that are not plausible."""
    found: list[Notice] = []
    if not fit.converged:
        found.append(
            warning(
                "The fit did not settle, so its values may be wrong. Give a smaller "
                f"{named('n_states')}."
            )
        )
    if wrong_share > MANY_WRONG_LINKS:
        found.append(
            warning(
                f"{100 * wrong_share:.0f} % of links look wrong. The spots are too dense for this "
                "search range, or a fast state is missing, so D may be wrong. Link again."
            )
        )
    chances, n_states = fit.model.chances(fit.x[:, None]), fit.model.n_states
    if fit.model.observed.recording.models_ends:
        kept = chances.kept[:, 0] / chances.parameters.share[:, 0]
        correction = max(chances.molecules[0].max(), 0.1 * kept.max() / kept.min())
        at_limit = np.any((fit.x >= fit.model.limits[1]) & (fit.model.names == "D"))
        if at_limit or (n_states > 1 and correction > LARGEST_CORRECTION):
            found.append(
                warning(
                    "Most of the fastest molecules leave no track, so their D and the shares rest "
                    "on the model more than on the data. Keep short tracks, link with a longer "
                    "range, or film faster."
                )
            )
    if length_unit == "um" and fit.values.get("inverse_depth", 0) > 1 / THINNEST_FOCUS:
        found.append(
            warning(
                "The fitted focal depth is too thin to be real. Fast tracks end early for some "
                f"other reason, so the shares may be wrong. Give {named('focal_depth')}."
            )
        )
    return found


def switches_too_fast(fit: Fit) -> bool:
    """Such a fit may owe its likelihood to the filter's approximations."""
    rates = np.asarray(fit.values.get("rates", [[0]]))
    return bool(rates.sum(axis=1).max() * fit.model.observed.step_time > FASTEST_SWITCHING)


def about_speed(fit: Fit, best: Fit) -> list[Notice]:
    """``best`` has the least BIC, and ``fit`` is the one reported."""
    if not switches_too_fast(best):
        return []
    which = "A state lasts" if fit is best else "A further state may fit, but would last"
    return [warning(f"{which} only about a frame, so D and the rates may be wrong. Film faster.")]


def about_switching(fit: Fit, static: list[Fit]) -> list[Notice]:
    """``static`` has the fits without switching, up to one more state."""
    if fit.model.n_states == 1:
        return [note("There is one state, so there are no rates.")]
    rival = min(static, key=lambda each: each.bic)
    lead, states = rival.bic - fit.bic, counted(rival.model.n_states, "state")
    if lead > CLEAR_LEAD:
        return [note(f"Switching fits better than {states} without it, by {lead:,.0f} in BIC.")]
    return [
        warning(
            f"Without any switching, a model of {states} fits as well or better (BIC "
            f"{rival.bic:,.0f} against {fit.bic:,.0f}), so the rates may mean nothing. Choose "
            f"{model_choice('molecules')}."
        )
    ]


def about_staying(fit: Fit) -> list[Notice]:
    """Whether the tracks fit clearly better if a molecule may change state."""
    if fit.model.n_states == 1:
        return []
    staying = fit.model.on_sample(STEPS_TO_TEST_STAYING)
    changing = replace(staying, dynamics="redrawn")
    changed = fit_from(changing, changing.point(fit.values), TRIAL_TOLERANCE)
    if fit_from(staying, fit.x, TRIAL_TOLERANCE).bic - changed.bic < CLEAR_LEAD:
        return []
    return [
        warning(
            "Molecules seem to change state within tracks, or a state is missing, so D and the "
            f"shares may be wrong. Try {model_choice('switching')}."
        )
    ]
