"""How does the mean squared displacement grow with the lag?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .options import NoOptions, Option
from .report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(NoOptions):
    max_lag: int = Option("Longest lag", "In frames.", "frames", limits=(1, 1_000_000)).field(100)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.msd import msd
    from ..tracks.trajectories import calibration_of

    table, units = msd(tracks, max_lag=options.max_lag), calibration_of(tracks)
    area = f"{pretty(units.length_unit)}²"

    def draw(figure: Figure) -> None:
        # Irregular times give each row a lag of its own.
        lags = table["lag"] if units.frame_interval else table.groupby("track_id").cumcount()
        sums = table[["lag", "msd"]].mul(table["n_pairs"], axis=0).groupby(lags).sum()
        mean = sums.div(table["n_pairs"].groupby(lags).sum(), axis=0)
        axes = figure.add_subplot(
            xlabel=f"lag ({units.time_unit})", ylabel=f"MSD of all pairs ({area})"
        )
        axes.plot(mean["lag"], mean["msd"], "o-", markersize=3)
        axes.set(xlim=(0, None), ylim=(0, None))

    return Report(
        table,
        f"The MSD of {counted(table['track_id'].nunique(), 'track')} in {area}, at lags in "
        f"{units.time_unit} of up to {counted(options.max_lag, 'frame')}.",
        ["It includes the localization error and the blur."],
        draw=draw,
    )


QUESTION = Question(
    "msd",
    "MSD",
    "Each track's mean squared displacement at each lag.",
    Options,
    answer,
    checked=False,
)
