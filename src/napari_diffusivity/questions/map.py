"""Where in the sample is motion slow?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import counted
from ._sentences import median_and_quartiles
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
        "Minimum",
        "Bins in which fewer steps start are left empty.",
        "steps",
        limits=(1, 1_000_000),
        advanced=True,
    ).field(20)


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.maps import map_diffusion
    from ..plots import places
    from ..tracks.trajectories import calibration_of

    found, unit = map_diffusion(tracks, **asdict(options)), calibration_of(tracks).length_unit
    D, size = found.table["D"], f"{found.bin_size:g} {pretty(unit)}"
    headline = f"No bin of {size} has {counted(options.min_steps, 'step')}"
    if len(D):
        headline = f"Median D of bins {median_and_quartiles(D, Kind.D, found.unit)}"
    return Report(
        found.table,
        headline,
        [
            f"From {counted(len(D), 'bin')} of {size} with {options.min_steps} or more steps; "
            f"{(found.n_steps > 0).sum() - len(D):,} with fewer are left empty."
        ],
        [Quantity("median_D", "Median D of bins", Kind.D, D.median(), found.unit, main=True)],
        overlaid_groups(tracks),
        method="The diffusion coefficient D was mapped by maximum likelihood, pooling the steps "
        f"that started in each square bin of {size}. Bins with fewer than {options.min_steps} "
        "steps were left empty.",
        draw=partial(places.diffusion_map, found=found, length_unit=unit),
        scaled=True,
        on_layer=found,
    )


QUESTION = Question(
    "map",
    "Map diffusion",
    "Pool the steps in square bins, for a map of D and of its standard error.",
    Options,
    answer,
    action="Make the map",
    rank=40,
)
