"""Which tracks are not free diffusion?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.wording import counted
from .declaration import Question
from .options import NoOptions
from .report import Features, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


def answer(tracks: Trajectories, _: NoOptions) -> Report:
    from ..analysis.checks.goodness import FLAG_LEVEL, HINTS, MIN_POINTS, check_fit
    from ..plots import trust

    table = check_fit(tracks)
    found, tested = table["hint"].value_counts(), table[table["p_value"].notna()]
    flagged = int((tested["p_value"] < FLAG_LEVEL).sum())
    kinds = ", ".join(f"{found.get(hint, 0):,} {hint}" for hint in HINTS[:3])
    headline, quantities = "No track is long enough to test.", []
    if len(tested):
        headline = f"{flagged:,} of {counted(len(tested), 'track')} fail the free diffusion test."
        label, fraction = "Tracks that are not free", flagged / len(tested)
        quantities = [Quantity("flagged_fraction", label, Kind.FRACTION, fraction, main=True)]
    context = [
        f"That is at p < {FLAG_LEVEL}, where chance alone gives up to "
        f"{FLAG_LEVEL * len(tested):,.0f}. They are: {kinds}.",
        f"Tracks of under {MIN_POINTS} points are not tested ({len(table) - len(tested):,} here). "
        f"Under 20 points ({int((tested['n_points'] < 20).sum()):,} more), only gross departures "
        "show, so passing says little.",
    ]
    return Report(
        table,
        headline,
        context if len(tested) else context[1:],
        quantities,
        draw=partial(trust.p_values, p=tested["p_value"].to_numpy()),
        on_layer=Features({name: table[name] for name in ("p_value", "hint")}, "p_value"),
        method=(
            f"Each track of at least {MIN_POINTS} points was tested against free diffusion. Three "
            "tests of its standardized innovations, for directed motion, confinement and a change "
            "of D, were combined with Šidák's correction."
        ),
    )


QUESTION = Question(
    "check",
    "Check for free diffusion",
    "Test each track for free diffusion.",
    NoOptions,
    answer,
    action="Test the tracks",
    rank=105,
)
