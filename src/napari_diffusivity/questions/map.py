"""Where in the sample is motion slow?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .options import LENGTH, Intervals, Option
from .report import Report, overlaid_groups

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    bin_size: float | str | None = Option(
        "Bin size",
        'The side of a square bin, in the result\'s unit of length or such as "500 nm".',
        LENGTH,
        suggested={"um": "1", "px": "8"},
    ).field()
    min_steps: int = Option(
        "Minimum", "Bins in which fewer steps start are left empty.", "steps", limits=(1, 1_000_000)
    ).field(20)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.maps import map_diffusion
    from ..plots import places
    from ..tracks.trajectories import calibration_of

    found, unit = map_diffusion(tracks, **asdict(options)), calibration_of(tracks).length_unit
    n_empty, median = (found.n_steps > 0).sum() - len(found.table), found.table["D"].median()
    return Report(
        found.table,
        f"{counted(len(found.table), 'bin')} of {found.bin_size:g} {pretty(unit)} have "
        f"{options.min_steps} or more steps; {n_empty:,} with fewer are left empty.",
        quantities=[
            Quantity("median_D", "Median D of bins", Kind.D, median, found.unit, main=True)
        ],
        notices=overlaid_groups(tracks),
        draw=partial(places.diffusion_map, found=found, length_unit=unit),
        scaled=True,
        on_layer=found,
    )


QUESTION = Question(
    "map",
    "Map diffusion",
    "Pool the steps in square bins, for a map of D and of its error.",
    Options,
    answer,
    action="Make the map",
    rank=40,
)
