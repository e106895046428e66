"""Did the stage move?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import named
from .declaration import Question
from .diagnose import Diagnosed, verdict
from .options import Option
from .report import Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Diagnosed):
    min_tracks: int = Option(
        "Fewest tracks",
        "The drift is measured only in frames with this many tracks.",
        "tracks",
        limits=(3, 1_000_000),
        advanced=True,
    ).field(5)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.checks.drift import MIN_TRACKS, fit_drift
    from ..analysis.diffusion.pooled import estimate_pooled
    from ..plots import trust
    from ..tracks.trajectories import calibration_of

    drift = fit_drift(tracks, min_tracks=options.min_tracks)
    before, after = (
        estimate_pooled(each)["D"].item() for each in (tracks, drift.removed_from(tracks))
    )
    judgement, notices = verdict(tracks, options, "drift")
    context = [
        judgement,
        f"Removing it would take the pooled D from {before:.3g} to {after:.3g} "
        f"{pretty(tracks.unit)}.",
        drift.details,
    ]
    if options.min_tracks != MIN_TRACKS:
        context.append(f"{named('remove_drift')} always needs {MIN_TRACKS} tracks a frame.")
    unit = pretty(calibration_of(tracks).length_unit)
    return Report(
        drift.table,
        f"The tracks move together by up to {drift.largest:.3g} {unit}.",
        context,
        [
            Quantity("D_before", "Pooled D with the drift", Kind.D, before, tracks.unit),
            Quantity(
                "D_after", "Pooled D without the drift", Kind.D, after, tracks.unit, main=True
            ),
        ],
        notices,
        partial(trust.drift, table=drift.table, tracks=tracks),
        method=(
            "Drift was estimated as the motion common to all tracks by generalized least "
            f"squares, in frames with at least {options.min_tracks} tracks."
        ),
    )


QUESTION = Question(
    "drift",
    "Check the drift",
    "Measure the motion that all tracks share, frame by frame.",
    Options,
    answer,
    action="Measure the drift",
    without=("remove_drift",),
    checked=False,
    rank=103,
)
