"""Is D the same on every time scale?"""

from __future__ import annotations

from dataclasses import replace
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
    # As groups they would stand in a table under the verdict, which does not rest on them.
    quantities = [
        replace(each, label=f"Pooled D from {_every(stride)}", group="")
        for each, stride in zip(
            D_quantities(table, "stride", main=False), table["stride"], strict=True
        )
    ]
    context = [f"{each.label}: {each.describe(options.confidence)}" for each in quantities]
    if trend.is_tested:
        low, high = (limits[-1] for limits in trend.interval(options.confidence))
        label = "D at the longest time scale, relative"
        quantities.append(
            Quantity("relative_D", label, Kind.NUMBER, trend.ratio[-1], "", low, high, main=True)
        )
        context.insert(0, f"Compared within {trend.n_blocks:,} stretches of track.")
        context.append(
            "The pooled D of a mixture also falls if its fast tracks are short, so the verdict "
            "does not rest on it."
        )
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


def _every(stride: int) -> str:
    """For the strides of the table, which end at 16."""
    if stride == 1:
        return "every frame"
    ordinal = {2: "2nd", 3: "3rd"}.get(stride, f"{stride}th")
    return f"every {ordinal} frame"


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
