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
        "The share of steady tracks that may be cut by chance.",
        "share",
        limits=(0, 0.5),
    ).field(0.05)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.changes import find_changes
    from ..plots import changes
    from ..tracks.trajectories import usable_tracks

    table = find_changes(tracks, **asdict(options))
    n_cut, testable = int((table["segment"] == 1).sum()), len(usable_tracks(tracks, 7))
    fraction = n_cut / testable if testable else math.nan
    return Report(
        table,
        f"D changes in {n_cut:,} of the {counted(testable, 'track')} with 7 or more points.",
        [f"Chance alone would give up to {options.false_alarm * testable:,.0f}."],
        [Quantity("changing_fraction", "Tracks that change D", Kind.FRACTION, fraction, main=True)],
        draw=partial(changes.segments, table=table, tracks=tracks),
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
    rank=34,
)
