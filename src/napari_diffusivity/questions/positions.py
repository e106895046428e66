"""Where was each molecule really?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .options import NoOptions, Option
from .report import Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(NoOptions):
    D: float | None = Option(
        "D", "The D to assume.", empty="each track's own", flags=("--D",), advanced=True
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.positions import true_positions
    from ..tracks.trajectories import calibration_of

    units = calibration_of(tracks)
    table = true_positions(tracks, D=options.D)
    assumed = "each track's maximum-likelihood D"
    if options.D is not None:
        assumed = f"D = {options.D:g} {pretty(tracks.unit)}"
    time_unit = "frames" if units.time_unit == "frame" else units.time_unit
    return Report(
        table,
        f"The most likely positions of {counted(len(table), 'localization')}",
        [f"Lengths are in {pretty(units.length_unit)}, times in {time_unit}."],
        method="The most likely true position at the start of each frame was estimated for free "
        f"diffusion with {assumed}.",
    )


QUESTION = Question(
    "positions",
    "True positions",
    "The most likely true position at the start of each frame.",
    Options,
    answer,
    draws=False,
    rank=90,
)
