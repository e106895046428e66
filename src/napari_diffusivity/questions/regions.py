"""What is D in each cell or region?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.wording import counted, named
from .declaration import Question
from .options import LENGTH, Intervals, Option
from .report import D_by, Report, list_D, overlaid_groups, untyped_report

if TYPE_CHECKING:
    import pandas as pd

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
    regions: Any,
    *,
    pixel_size: float | str | None = None,
    min_steps: int = 1,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The pooled D of the steps that start in each region, a row a region that has any.

    ``regions`` is a label image, in which 0 is no region, or a Labels or Shapes layer. Shapes are
    numbered from 1, and the later one wins where two overlap. An image's pixels are the tracks'
    own unless ``pixel_size`` is given. A layer is placed as it lies in napari. The table's
    ``attrs["notes"]`` say what was assumed, and list the regions with no step.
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
        notes.append(
            f"No step starts in {counted(len(empty), 'region')}: "
            f"{', '.join(map(str, empty[:30]))}{', …' * (len(empty) > 30)}."
        )
    table = table.rename(columns={"place": "region"})
    table.attrs["notes"] = notes
    return table


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..io.formats.files import read_label_image
    from ..plots import distributions
    from ..tracks.trajectories import calibration_of

    regions, size = options.regions, options.label_pixel_size
    if isinstance(regions, str):
        regions = read_label_image(Path(regions).expanduser())
        if not calibration_of(tracks).source_in_pixels and not (size := size or options.pixel_size):
            raise InputError(f"The tracks are not in pixels, so give {named('label_pixel_size')}.")
    table = estimate_regions(tracks, regions, pixel_size=size, confidence=options.confidence)
    draw = partial(distributions.intervals, table=table, label="region")
    summary = list_D(table, "region", "step", options.confidence) + overlaid_groups(tracks)
    return untyped_report(
        table, summary + table.attrs["notes"], draw, numbers=D_by(table, "region")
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
