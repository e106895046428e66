"""What is D in each cell or region?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.notices import note, texts
from ..base.wording import counted, named
from .declaration import Question
from .options import LENGTH, Intervals, Option
from .report import D_quantities, Report, list_D, overlaid_groups

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from ..io.layers.record import NapariLayer
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    regions: object = Option(
        "Regions",
        "A label image (TIFF, PNG or .npy) in which 0 is no region; in napari, a Labels or Shapes "
        "layer. Shapes are numbered from 1 in the order drawn.",
        flags=("--labels",),
        file=True,
        layers=("labels", "shapes"),
    ).field()
    label_pixel_size: float | str | None = Option(
        "Label pixel size",
        "Of the label image.",
        LENGTH,
        empty="the tracks' pixel size",
        in_napari=False,
    ).field()
    pixel_size: float | str | None = None


def estimate_regions(
    tracks: Trajectories,
    regions: ArrayLike | NapariLayer,
    *,
    pixel_size: float | str | None = None,
    min_steps: int = 1,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Estimate one D for each region, from the steps that start in it.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load`.
    regions : array_like or napari layer
        A label image, in which 0 is no region, or a Labels or Shapes layer, which is placed as it
        lies in napari. Shapes are numbered from 1, and the later one wins where two overlap.
    pixel_size : float or str, optional
        The pixel size of a label image, in the tracks' length unit or as text such as
        ``"160 nm"``. By default its pixels are the tracks' own.
    min_steps : int, default 1
        A region with fewer steps gets no D.
    confidence : float, default 0.95
        The level of the confidence intervals.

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
    import numpy as np

    from ..analysis.diffusion.maps import pool_steps
    from ..analysis.fitting.curves import require_usable
    from ..io.layers.regions import find_regions

    require_usable(tracks, "D by region")
    place, names, notes = find_regions(tracks, regions, pixel_size)
    table = pool_steps(tracks, np.where(place > 0, place, -1), min_steps, confidence)
    if table.empty:
        raise InputError("No step lies in any region. Check that regions and tracks are aligned.")
    if len(empty := np.setdiff1d(names, table["place"])):
        shown = ", ".join(map(str, empty[:30])) + (", …" if len(empty) > 30 else "")
        notes.append(note(f"No step starts in {counted(len(empty), 'region')}: {shown}."))
    table = table.rename(columns={"place": "region"})
    table.attrs["notes"] = list(texts(notes))
    return table


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..io.formats.files import read_label_image
    from ..plots import distributions
    from ..tracks.trajectories import calibration_of

    regions: Any = options.regions
    size = options.label_pixel_size
    if isinstance(regions, str):
        regions = read_label_image(Path(regions).expanduser())
        if not calibration_of(tracks).source_in_pixels and not (size := size or options.pixel_size):
            raise InputError(f"The tracks are not in pixels, so give {named('label_pixel_size')}.")
    table = estimate_regions(tracks, regions, pixel_size=size, confidence=options.confidence)
    lines = list_D(table, "region", "step", options.confidence)
    return Report(
        table,
        lines[0],
        lines[1:],
        D_quantities(table, "region"),
        [*overlaid_groups(tracks), *map(note, table.attrs["notes"])],
        partial(distributions.intervals, table=table, label="region"),
    )


QUESTION = Question(
    "regions",
    "D by region",
    "Pool the steps that start in each cell or region.",
    Options,
    answer,
    action="Estimate by region",
    rank=42,
)
