"""Which faults make D wrong? The detailed checks take their verdicts from here too."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..base.notices import Fix, Level, Notice, note
from ..base.quantities import Kind, Quantity
from ..base.wording import counted
from .declaration import Question
from .options import NoOptions
from .report import Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Diagnosed(NoOptions):
    """The settings that a diagnosis needs: the fixes in use, and the feature for brightness."""

    cut_wrong_links: bool = False
    remove_drift: bool = False
    corrections: dict[str, Any] | None = None
    brightness: str | None = None


def answer(tracks: Trajectories, options: Diagnosed) -> Report:
    from ..analysis.checks.advice import advice
    from ..analysis.checks.corrections import Corrections
    from ..analysis.checks.diagnosis import table_of
    from ..analysis.checks.examination import TITLES, examine
    from ..analysis.checks.sample import MOST_STEPS
    from ..plots import trust

    examination = examine(tracks, options.brightness)
    table, names = table_of(examination), [TITLES[each.cause] for each in examination.named]
    headline = "No fault was found that matters to D."
    if names:
        headline = f"D is affected by: {', '.join(names).lower()}."
    elif examination.nothing_was_tested:
        headline = "The tracks do not allow a diagnosis."
    n_steps = int((tracks.n_points - 1).clip(0).sum())
    basis = counted(n_steps, "step")
    if n_steps > MOST_STEPS:
        basis = f"about {MOST_STEPS:,} of {basis}"
    notices = advice(examination, Corrections.from_settings(options))
    notices += [note(each.describe()) for each in examination.faults if not each.matters]
    notices += [note(f"{TITLES[cause]}: not tested. {why}") for cause, why in examination.untested]
    return Report(
        table,
        headline,
        [f"From {basis}. Each cause is judged with the earlier ones corrected."],
        [Quantity("n_causes", "Faults that matter", Kind.COUNT, len(names), main=True)],
        notices,
        partial(trust.diagnosis, examination=examination),
        method=(
            "Tracks were checked, in this order, for wrong links, drift, an unstated exposure, "
            "wrong localization precisions and smoothing. A fault was reported if correcting it "
            "moved the pooled D by 20 % or a quartile of the tracks' D by 10 %."
        ),
    )


def verdict(tracks: Trajectories, options: Diagnosed, cause: str) -> tuple[str, list[Notice]]:
    """For a detailed check: what the diagnosis makes of its cause, and the diagnosis' warning.

    A check sees the tracks as they are, so it may show a fault that is due to an earlier cause.
    """
    from ..analysis.checks.advice import ACTIONS, advice, changes
    from ..analysis.checks.corrections import Corrections
    from ..analysis.checks.examination import examine

    examination, applied = examine(tracks, options.brightness), Corrections.from_settings(options)
    notices = [each for each in advice(examination, applied) if each.level is Level.WARNING]
    fault = examination.fault(cause)
    if reason := dict(examination.untested).get(cause):
        return f"The diagnosis could not test for this. {reason}", notices
    if fault is None:
        condition = "With the faults in the warning corrected, the" if notices else "The"
        return f"{condition} diagnosis finds no fault here.", notices
    settings = changes(examination, applied, [fault])
    if settings and not fault.matters and not fault.effect.is_negligible:
        notices.append(note(fault.describe(), Fix(ACTIONS[cause], settings)))
    if fault.matters:
        return f"This matters: correcting it {fault.effect.describe()}.", notices
    return "The diagnosis finds the effect on D too small to matter.", notices


QUESTION = Question(
    "diagnose",
    "Diagnosis",
    "Find the faults that make D wrong, and how far each one moves it.",
    Diagnosed,
    answer,
    action="Diagnose",
    checked=False,
    rank=100,
)
