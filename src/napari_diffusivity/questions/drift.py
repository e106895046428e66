"""Did the stage move?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import named
from .declaration import Question
from .options import NoOptions, Option
from .report import Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(NoOptions):
    min_tracks: int = Option(
        "Minimum", "The fewest tracks that may measure a frame.", "tracks", limits=(3, 1_000_000)
    ).field(5)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.checks.drift import fit_drift
    from ..analysis.diffusion.pooled import estimate_pooled
    from ..plots import trust

    drift = fit_drift(tracks, min_tracks=options.min_tracks)
    before, after = (float(estimate_pooled(each)["D"].iloc[0]) for each in (tracks, drift.tracks))
    context = [f"Pooled D goes from {before:.3g} to {after:.3g} {pretty(tracks.unit)}."]
    if options != Options():
        context.append(f"{named('remove_drift')} always needs {Options.min_tracks} tracks a frame.")
    return Report(
        drift.table,
        drift.tracks.notes[-1],
        context,
        [
            Quantity("D_before", "Pooled D with the drift", Kind.D, before, tracks.unit),
            Quantity(
                "D_after", "Pooled D without the drift", Kind.D, after, tracks.unit, main=True
            ),
        ],
        draw=partial(trust.drift, table=drift.table, tracks=tracks),
        remedy={"remove_drift": True} if options == Options() else None,
    )


QUESTION = Question(
    "drift",
    "Remove drift",
    "Measure the motion that all tracks share, frame by frame.",
    Options,
    answer,
    action="Measure the drift",
    remedy="Estimate without the drift",
    without=("remove_drift",),
    rank=24,
)
