"""Is D the same on every time scale?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from .declaration import Question
from .options import Intervals
from .report import D_by, Report, list_D, untyped_report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


def answer(tracks: Trajectories, options: Intervals) -> Report:
    from ..analysis.checks.strides import find_trend, stride_table, verdict
    from ..plots import trust
    from ..tracks.trajectories import calibration_of

    trend = find_trend(tracks)
    table = stride_table(tracks, trend, options.confidence)
    return untyped_report(
        table,
        [verdict(trend), *list_D(table, "stride", "track", options.confidence)],
        partial(trust.strides, table=table, calibration=calibration_of(tracks)),
        numbers=D_by(table, "stride"),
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
