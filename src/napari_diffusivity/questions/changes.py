"""Where along a track does D change?"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.wording import counted
from .declaration import Question
from .options import Intervals, Option
from .report import Features, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    false_alarm: float = Option(
        "False alarms",
        "The fraction of tracks with a steady D that may be cut by chance.",
        "fraction",
        limits=(0, 0.5),
        advanced=True,
    ).field(0.05)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.changes import FEWEST_POINTS, find_changes
    from ..plots import changes
    from ..tracks.trajectories import usable_tracks

    table = find_changes(tracks, **asdict(options))
    n_cut, testable = int((table["segment"] == 1).sum()), len(usable_tracks(tracks, FEWEST_POINTS))
    headline, fraction = "No track is long enough to test", math.nan
    if testable:
        headline = f"D changes in {n_cut:,} of {counted(testable, 'track')}"
        fraction = n_cut / testable
    return Report(
        table,
        headline,
        [
            f"Chance alone would give up to {options.false_alarm * testable:,.0f}. Only tracks "
            f"with {FEWEST_POINTS} or more points can be tested."
        ],
        [Quantity("changing_fraction", "Tracks that change D", Kind.FRACTION, fraction, main=True)],
        draw=partial(changes.segments, table=table, tracks=tracks),
        method="Tracks were cut into segments of constant diffusion coefficient D by optimal "
        "partitioning of their likelihood, with a penalty at which at most about "
        f"{100 * options.false_alarm:g} % of tracks with a steady D are cut by chance.",
        scaled=True,
        on_layer=Features(
            {"segment": table["segment"], "segment_D": table["D"]}, "segment_D", table
        ),
    )


QUESTION = Question(
    "changes",
    "Find changes",
    "Cut tracks where D changes, and give each segment its own D.",
    Options,
    answer,
    rank=50,
)
