"""Is D the same on every time scale?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from .declaration import Question
from .options import Intervals
from .report import D_quantities, Report, list_D

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


def answer(tracks: Trajectories, options: Intervals) -> Report:
    from ..analysis.checks.strides import find_trend, stride_table, verdict
    from ..plots import trust
    from ..tracks.trajectories import calibration_of

    trend = find_trend(tracks)
    table = stride_table(tracks, trend, options.confidence)
    found, lines = verdict(trend), list_D(table, "stride", "track", options.confidence)
    # A trend is told once, as a warning, and the first stride's D is then the headline.
    headline, *context = lines if trend.direction else [found.text, *lines]
    return Report(
        table,
        headline,
        context,
        D_quantities(table, "stride", main=False),
        [found] if trend.direction else [],
        partial(trust.strides, table=table, calibration=calibration_of(tracks)),
        remedy={"stride": trend.advised} if trend.direction and trend.advised else None,
    )


QUESTION = Question(
    "strides",
    "Check the time scale",
    "Free diffusion gives the same D from every frame and from every nth. Does it here?",
    Intervals,
    answer,
    remedy="Use the advised stride",
    without=("stride",),
    rank=26,
)
