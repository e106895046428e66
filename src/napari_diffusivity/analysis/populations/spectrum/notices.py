"""The reasons to doubt a bound fraction."""

from collections.abc import Mapping

import numpy as np

from ....base.notices import Fix, Notice, warning
from ....base.quantities import Kind, format_value
from ....base.wording import named
from ..limit import LARGEST_CHANGE
from ..molecules.notices import about_focal_depth, about_sample, assumptions, depth_from_inverse
from .estimate import GroupFit
from .summary import MoleculeCounts

# Within this factor of the highest D, a step stands for several molecules, and is hard to tell from
# a wrong link. Of seven public cells, one had 19 % of its molecules there and the others under 6 %.
FASTEST_PART, MOST_IN_FASTEST_PART = 3.0, 0.1
# A correction for under this fraction of the molecules is smaller than the spread between cells.
LEAST_UNSEEN = 0.05


def about_limit(
    groups: Mapping[str, MoleculeCounts], limit: float, fastest_tracked: float, unit: str
) -> list[Notice]:
    """A warning if the limit is too low or high, or cuts through a peak in the worst group."""
    lowest = next(iter(groups.values())).nodes[0]
    if limit < lowest:
        text = (
            f"With this localization precision, a D under {format_value(lowest, Kind.D, unit)} "
            "cannot be told from zero, so the bound fraction is too low. Give a higher "
            f"{named('bound_below')}."
        )
        return [warning(text)]
    if limit > fastest_tracked:
        text = (
            f"No D over {format_value(fastest_tracked, Kind.D, unit)} can be measured from steps "
            "this short. If the tracker dropped longer ones, free molecules count as bound. Link "
            f"with a longer maximum jump distance, or give a lower {named('bound_below')}."
        )
        return [warning(text)]
    name, counts = max(groups.items(), key=lambda group: group[1].change_with_limit(limit))
    if counts.change_with_limit(limit) <= LARGEST_CHANGE:
        return []
    low, high = (counts.fraction_below(limit * factor) for factor in (0.5, 2))
    where = f" in group {name}" if len(groups) > 1 else ""
    text = (
        f"The limit cuts through a peak{where}: halving or doubling it takes the bound fraction to "
        f"{100 * low:.0f} or {100 * high:.0f} %."
    )
    trough = counts.nearest_trough(limit)
    if trough is None:
        advice = "No trough divides bound from free molecules, so report the whole spectrum."
        return [warning(f"{text} {advice}")]
    D = format_value(trough, Kind.D, unit)
    return [
        warning(
            f"{text} The nearest trough is at {D}; give that as {named('bound_below')}.",
            Fix(f"Use {D}", options={"bound_below": trough}),
        )
    ]


def about_fits(fits: Mapping[str, GroupFit], unit: str, length_unit: str) -> list[Notice]:
    """Each notice once, and with the group's name if it does not hold for all groups."""
    by_group = {name: _about_fit(fit, unit, length_unit) for name, fit in fits.items()}
    notices = {}
    for name, own in by_group.items():
        for notice in own:
            if all(notice in other for other in by_group.values()):
                notices[notice.text] = notice
            else:
                text = f"Group {name}: {notice.text}"
                notices[text] = Notice(notice.level, text, notice.fix)
    return list(notices.values())


def _about_fit(fit: GroupFit, unit: str, length_unit: str) -> list[Notice]:
    observed, values = fit.model.observed, fit.values
    depth = depth_from_inverse(values["inverse_depth"])
    notices = [
        *assumptions(observed, length_unit, depth, values["error_factor"]),
        *about_sample(fit.n_fitted, observed.n_steps),
    ]
    # The depth cannot be fitted, and does not matter, unless some molecules leave the focus.
    per_step = fit.model.chances(fit.best.parameters[:, None]).molecules[:-1, 0]
    unseen = np.average(1 - 1 / per_step, weights=fit.counts.molecules)
    if fit.model.focal_depth is None and unseen > LEAST_UNSEEN:
        notices += about_focal_depth(values["inverse_depth"], length_unit)
    fastest = observed.recording.fastest_D / FASTEST_PART
    beyond = 1 - fit.counts.fraction_below(fastest)
    if observed.recording.models_ends and beyond > MOST_IN_FASTEST_PART:
        notices.append(
            warning(
                f"{100 * beyond:.0f} % of molecules seem faster than "
                f"{format_value(fastest, Kind.D, unit)}, which rests on a few long steps. If those "
                "are wrong links, the bound fraction is too low. Film faster, with fewer spots."
            )
        )
    if not fit.best.converged:
        notices.append(warning("The fit did not converge, so the spectrum may be wrong."))
    return notices
