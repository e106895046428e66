"""What fraction of the molecules is bound, and how is D spread over them?"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..base.quantities import Kind, Quantity, format_value
from ..base.wording import counted
from .declaration import ComparisonFigure, Question
from .options import Option
from .populations import CORRECTIONS, MoleculeOptions, bound_headline, bound_quantity
from .report import MOST_LISTED, Adjustable, Features, Legend, Report

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import FigureBase

    from ..analysis.populations.spectrum.result import FittedSpectra, Spectrum
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(MoleculeOptions):
    by: str | None = Option(
        "Group by",
        "A column, such as region, whose groups of tracks each get their own result.",
        empty="all as one",
        feature=True,
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.populations.molecules.options import checked_options
    from ..analysis.populations.spectrum.fit import fit_spectra, required_limit

    limit = required_limit(tracks, options.bound_below)
    given = checked_options(
        tracks,
        options.search_range,
        options.memory,
        options.shortest_track,
        options.focal_depth,
        options.error_factor,
    )
    return _report(fit_spectra(tracks, options.by, options.confidence, given), options, limit)


def _report(fitted: FittedSpectra, options: Options, limit: float) -> Report:
    from ..plots.spectrum import spectrum

    found = fitted.at(limit)
    free_D = _free_D(vars(found))
    quantities = [bound_quantity(vars(found)), free_D]
    if options.by is not None:
        for row in found.table.to_dict("records"):
            group = f"{options.by.capitalize()} {row['group']}"
            suffix = f"_{row['group']}"
            quantities += [bound_quantity(row, group, suffix), _free_D(row, group, suffix)]
    return Report(
        found.table,
        bound_headline(quantities[0], limit, found.unit, options.confidence),
        _context(found, quantities, options.confidence),
        quantities,
        fitted.notices_at(limit),
        partial(spectrum, found=found),
        more_tables={"spectrum": found.spectrum, "tracks": found.tracks},
        on_layer=Features(
            {"bound_probability": found.tracks["bound_probability"]},
            "bound_probability",
            legends={"bound_probability": Legend("probability of being bound")},
        ),
        adjustable=Adjustable("bound_below", limit, partial(_report, fitted, options)),
        method=(
            "The distribution of D over molecules was fitted as a smooth spectrum by penalized "
            f"maximum likelihood, {CORRECTIONS}. Molecules with D under "
            f"{format_value(limit, Kind.D, found.unit)} were counted as bound, and the free D is "
            "the median of the others."
        ),
    )


def _free_D(values: Mapping[Any, Any], group: str = "", suffix: str = "") -> Quantity:
    value, low, high = (values[f"free_D{end}"] for end in ("", "_low", "_high"))
    name = f"free_D{suffix}"
    return Quantity(name, "Free D", Kind.D, value, values["unit"], low, high, group, main=True)


def _context(found: Spectrum, quantities: Sequence[Quantity], confidence: float) -> list[str]:
    free_D = f"Free D {quantities[1].describe(confidence)}"
    if math.isnan(found.free_D):
        free_D = "Too few molecules are free to give their D"
    fitted = found.table.dropna(subset="bound_fraction")
    source = counted(int(fitted["n_tracks"].sum()), "track")
    if len(fitted) > 1:
        source += f" in {counted(len(fitted), 'group')}"
    lines = [f"{free_D}, from {source}."]
    for bound, free in list(zip(quantities[2::2], quantities[3::2], strict=True))[:MOST_LISTED]:
        lines.append(
            f"{bound.group}: bound fraction {bound.describe(confidence)}, free D "
            f"{free.describe(confidence)}."
        )
    return lines


def _compare(
    figure: FigureBase, conditions: Mapping[str, Sequence[pd.DataFrame]], options: Mapping[str, Any]
) -> None:
    from ..analysis.populations.limit import USUAL_LIMIT
    from ..plots.spectrum import mean_spectra

    mean_spectra(figure, conditions, options.get("bound_below") or USUAL_LIMIT)


QUESTION = Question(
    "spectrum",
    "Bound fraction",
    "Find the fraction of molecules that is bound, the D of the free ones, and the spectrum of D.",
    Options,
    answer,
    action="Find the bound fraction",
    rank=10,
    comparison=ComparisonFigure("spectrum", _compare),
    models_links=lambda options: True,
)
