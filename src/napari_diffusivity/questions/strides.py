"""Is D the same on every time scale?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from .declaration import Question
from .options import Intervals
from .report import D_quantities, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


def answer(tracks: Trajectories, options: Intervals) -> Report:
    from ..analysis.checks.strides import stride_table
    from ..analysis.checks.time_scale import find_trend
    from ..analysis.fitting.curves import require_usable
    from ..plots import trust
    from ..tracks.trajectories import calibration_of

    require_usable(tracks, "Comparing time scales")
    trend = find_trend(tracks)
    table = stride_table(tracks, trend, options.confidence)
    quantities = D_quantities(table, "stride", main=False)
    context = [
        f"{each.group or 'Stride 1'}: pooled D {each.describe(options.confidence)}"
        for each in quantities
    ]
    if trend.is_tested:
        low, high = (limits[-1] for limits in trend.interval(options.confidence))
        label = "D at the longest time scale, relative"
        quantities.append(
            Quantity("relative_D", label, Kind.NUMBER, trend.ratio[-1], "", low, high, main=True)
        )
        context.insert(0, f"Compared within {trend.n_blocks:,} stretches of track.")
    return Report(
        table,
        f"{trend.describe(tracks)}.",
        context,
        quantities,
        draw=partial(trust.strides, table=table, calibration=calibration_of(tracks)),
        method=(
            "D was estimated from displacements over 1 to at most 8 frames within the same "
            "stretches of track, corrected for localization error and motion blur, and divided by "
            "its value over one frame."
        ),
    )


QUESTION = Question(
    "strides",
    "Check the time scale",
    "Test whether D is the same over one frame as over several, as it is for free diffusion.",
    Intervals,
    answer,
    action="Compare time scales",
    without=("stride",),
    rank=104,
)
