"""How does the mean squared displacement grow with the lag?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import note
from ..base.quantities import Kind, Quantity
from ..base.wording import counted
from .declaration import Question
from .options import Intervals, Option
from .report import Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    max_lag: int = Option(
        "Longest lag", "The longest time lag, in frames.", "frames", limits=(1, 1_000_000)
    ).field(100)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.msd import msd_tables
    from ..plots import msd
    from ..tracks.trajectories import calibration_of

    table, ensemble = msd_tables(tracks, options.max_lag, options.confidence)
    units, headline = calibration_of(tracks), "No track has a step"
    if len(ensemble):
        lag, mean, low, high = ensemble[["lag", "msd", "msd_low", "msd_high"]].iloc[0]
        first = Quantity("msd", "MSD", Kind.NUMBER, mean, f"{units.length_unit}^2", low, high)
        headline = f"MSD {first.describe(options.confidence)} at {lag:.3g} {units.time_unit}"
    return Report(
        table,
        headline,
        [f"The mean over all pairs of points in {counted(table['track_id'].nunique(), 'track')}."],
        notices=[
            note(
                "The MSD is not corrected for localization precision or motion blur. The line "
                "includes both: it is what free diffusion predicts, with each track's own D."
            ),
            note("In a mixture, the MSD flattens at long lags because slow tracks last longer."),
        ],
        draw=partial(msd.ensemble, table=ensemble, units=units, confidence=options.confidence),
        more_tables={"ensemble": ensemble},
        method="The mean squared displacement (MSD) was averaged over all pairs of localizations "
        f"at each time lag of up to {counted(options.max_lag, 'frame')}, with "
        f"{100 * options.confidence:g} % confidence intervals from the scatter between tracks. It "
        "was compared with the prediction for free diffusion at each track's maximum-likelihood D.",
    )


QUESTION = Question(
    "msd",
    "MSD",
    "The mean squared displacement at each time lag, of all tracks and of each.",
    Options,
    answer,
    checked=False,
    rank=60,
)
