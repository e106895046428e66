"""What is D in each cell or region?"""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

from ..base.errors import InputError
from ..base.notices import Notice, note, texts
from ..base.quantities import Kind, Quantity, format_number, format_value
from ..base.wording import counted
from .declaration import Question
from .options import LENGTH, Intervals, Option
from .report import D_quantities, Report, overlaid_groups

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from ..io.layers.record import NapariLayer
    from ..tracks.trajectories import Trajectories

# A report names at most this many regions. Its table has them all.
MAX_NAMED = 30
ONE_D_A_REGION = note(
    "The steps in a region are assumed to share one D. If molecules differ, as bound and free ones "
    "do, it is their average, and its confidence interval is too narrow."
)


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    regions: object = Option(
        "Regions",
        "A label image (TIFF, PNG or .npy) in which 0 is no region, or ImageJ ROIs (.roi or .zip); "
        "in napari, a Labels or Shapes layer. Shapes are numbered from 1 in the order drawn, and "
        "where they overlap the smaller wins.",
        flags=("--labels",),
        file=True,
        layers=("labels", "shapes"),
    ).field()
    label_pixel_size: float | str | None = Option(
        "Label pixel size",
        "The pixel size of the label image or the ROIs, if it is not that of the movie.",
        LENGTH,
        empty="the movie's pixel size",
        in_napari=False,
    ).field()
    outside: bool = Option(
        "Also the outside", "Add a row, numbered 0, for the steps that start in no region."
    ).field(False)


def estimate_regions(
    tracks: Trajectories,
    regions: ArrayLike | str | os.PathLike[str] | NapariLayer,
    *,
    pixel_size: float | str | None = None,
    min_steps: int = 1,
    confidence: float = 0.95,
    outside: bool = False,
) -> pd.DataFrame:
    """Estimate one D for each region, from the steps that start in it.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load`.
    regions : array_like, path or napari layer
        A label image, in which 0 is no region; a file that holds one, or ImageJ ROIs; or a Labels
        or Shapes layer, which is placed as it lies in napari. Shapes and ROIs are numbered from 1,
        and where they overlap the smaller wins.
    pixel_size : float or str, optional
        The pixel size of a label image or ROIs, in the tracks' length unit or as text such as
        ``"160 nm"``. By default their pixels are those of the tracks' movie.
    min_steps : int, default 1
        A region with fewer steps gets no D.
    confidence : float, default 0.95
        The level of the confidence intervals.
    outside : bool, default False
        Whether to add a row, with the region 0, for the steps that start in no region.

    Returns
    -------
    pandas.DataFrame
        A row for each region in which a step starts, with the columns ``region``, ``n_tracks``,
        ``n_steps``, ``D``, its confidence interval ``D_low`` and ``D_high``, its standard error
        ``D_se``, ``log_likelihood``, ``status`` and the ``unit`` of D. ``attrs["notes"]`` says
        what was assumed, and lists the regions with no step.

    Raises
    ------
    InputError
        If the regions cannot be lined up with the tracks, or no step starts in any of them.

    See Also
    --------
    map_diffusion : D on a grid of square bins.
    load : Its ``region`` keeps whole tracks by where they start, for any analysis.

    Notes
    -----
    All steps in a region are assumed to share one D. A step counts wholly for the region in which
    it starts, so the D of a region that is only a few steps wide is mixed with its neighbours'.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.Trajectories.from_arrays(
    ...     [1, 1, 1], [0, 1, 2], [[0, 0], [0, 1], [1, 1]], 0, exposure=0
    ... )
    >>> nd.estimate_regions(tracks, [[7, 7], [7, 7]])[["region", "n_steps", "D"]].round(2)
       region  n_steps     D
    0       7        2  0.25
    """
    table, notices = _pool_by_region(tracks, regions, pixel_size, min_steps, confidence, outside)
    table.attrs["notes"] = list(texts(notices))
    return table


def _pool_by_region(
    tracks: Trajectories,
    regions: object,
    pixel_size: float | str | None,
    min_steps: int,
    confidence: float,
    outside: bool,
) -> tuple[pd.DataFrame, list[Notice]]:
    import numpy as np

    from ..analysis.diffusion.maps import pool_steps
    from ..analysis.fitting.curves import require_usable
    from ..io.regions.selecting import HOW_TO_ALIGN, locate

    require_usable(tracks, "D by region")
    region, numbers, notices = locate(tracks, regions, pixel_size)
    place = region if outside else np.where(region > 0, region, -1)
    table = pool_steps(tracks, place, min_steps, confidence).rename(columns={"place": "region"})
    if not table["region"].any():
        raise InputError(f"No step lies in any region. {HOW_TO_ALIGN}")
    if len(empty := np.setdiff1d(numbers, table["region"])):
        shown = ", ".join(map(str, empty[:MAX_NAMED])) + (", …" if len(empty) > MAX_NAMED else "")
        notices.append(note(f"No step starts in {counted(len(empty), 'region')}: {shown}."))
    return table, notices


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..plots import distributions

    table, notices = _pool_by_region(
        tracks, options.regions, options.label_pixel_size, 1, options.confidence, options.outside
    )
    quantities = [
        replace(quantity, group="Outside") if region == 0 else quantity
        for region, quantity in zip(table["region"], D_quantities(table, "region"), strict=True)
    ]
    shown = table.assign(region=[str(number or "outside") for number in table["region"]])
    context = [f"From {counted(table['n_steps'].sum(), 'step')}, each counted where it starts."]
    if len(quantities) > 1:
        context += [
            f"{each.group}: {each.describe(options.confidence)}." for each in quantities[:MAX_NAMED]
        ]
    return Report(
        table,
        _headline(quantities, options.confidence),
        context,
        quantities,
        [*overlaid_groups(tracks), *notices, ONE_D_A_REGION],
        partial(distributions.intervals, table=shown, label="region"),
        method="One D was estimated for each region by maximum likelihood, from the steps that "
        "started in it.",
    )


def _headline(quantities: list[Quantity], confidence: float) -> str:
    if len(quantities) == 1:
        return f"D in the region is {quantities[0].describe(confidence)}"
    ordered = sorted(
        (each for each in quantities if not math.isnan(each.value)), key=attrgetter("value")
    )
    if not ordered:
        return "No region has enough steps for a D"
    slowest, fastest = ordered[0], ordered[-1]
    return (
        f"D ranges from {format_number(slowest.value, Kind.D)} ({slowest.group.lower()}) to "
        f"{format_value(fastest.value, Kind.D, fastest.unit)} ({fastest.group.lower()})"
    )


QUESTION = Question(
    "regions",
    "D by region",
    "Estimate one D for each cell or region, from the steps that start in it.",
    Options,
    answer,
    action="Estimate by region",
    rank=42,
)
