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
    fraction = flagged / max(len(tested), 1)
    return Report(
        table,
        f"{flagged:,} of {counted(len(tested), 'tested track')} have p < {FLAG_LEVEL}: {kinds}. "
        f"Free diffusion alone would give up to {FLAG_LEVEL * len(tested):,.0f}.",
        [
            f"Tracks of under {MIN_POINTS} points are not tested ({len(table) - len(tested):,} "
            f"here). Under 20 points ({int((tested['n_points'] < 20).sum()):,} more), only gross "
            "departures show, so passing says little."
        ],
        [
            Quantity(
                "flagged_fraction", "Tracks that are not free", Kind.FRACTION, fraction, main=True
            )
        ]
        if len(tested)
        else [],
        draw=partial(trust.p_values, p=tested["p_value"].to_numpy()),
        on_layer=Features({name: table[name] for name in ("p_value", "hint")}, "p_value"),
    )


QUESTION = Question(
    "check", "Check the fit", "Test each track for free diffusion.", NoOptions, answer, rank=22
)
