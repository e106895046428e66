"""Figures for the checks: the diagnosis, precision, fit, drift and time scale."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.checks.examination import TITLES, Examination
from ..analysis.checks.goodness import FLAG_LEVEL
from ..analysis.checks.time_scale import LEAST_CHANGE
from ..analysis.precision.error_models import Candidate, Comparison
from ..analysis.precision.noise import NoiseFit
from ..base.arrays import Floats
from ..base.units import pretty
from ..tracks.records import Calibration
from ..tracks.trajectories import Trajectories, calibration_of
from .colours import P_VALUE_SCALE
from .style import BLUE, MUTED, ORANGE, colour_strip, drawable, plain_log_ticks, say

# The bars of a diagnosis end here, in per cent, since a D that was zero may rise without bound.
LONGEST_BAR = 100


def diagnosis(figure: Figure, examination: Examination) -> None:
    """A bar for each cause, with the change in D that the text quotes for its correction."""
    axes, untested = figure.add_subplot(), dict(examination.untested)
    ends = [0.0]
    for row, cause in enumerate(TITLES):
        text = "not tested" if cause in untested else "not found"
        if fault := examination.fault(cause):
            name, change = fault.effect.largest()
            ends.append(min(100 * change, LONGEST_BAR))
            axes.barh(row, ends[-1], 0.6, color=ORANGE if fault.matters else MUTED)
            size = f"{100 * change:+.0f} %" if change < 10 else "over +1,000 %"
            text = f"{size}, {name}" if fault.matters else f"{size}, minor"
        # The labels stand in a column to the right of the bars.
        axes.text(1.03, row, text, va="center", transform=axes.get_yaxis_transform())
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.set_yticks(
        range(len(TITLES)), [each.replace(" precision", "\nprecision") for each in TITLES.values()]
    )
    axes.tick_params(left=False)
    axes.set(xlim=(min(*ends, -20) - 5, max(*ends, 20) + 5), ylim=(len(TITLES) - 0.5, -0.5))
    axes.set_xlabel("change in D once corrected (%)")


def noise(figure: Figure, fit: NoiseFit, in_use: Floats) -> None:
    axes = figure.add_subplot()
    upper = fit.sigma_high if np.isfinite(fit.sigma_high) else 2 * fit.sigma
    right = 1.3 * max(float(np.quantile(in_use, 0.98)), upper)
    if in_use.any():
        axes.hist(
            in_use.ravel(), 40, range=(0, right), color=BLUE, alpha=0.55, label="precisions in use"
        )
        axes.axvline(float(np.median(in_use)), color=BLUE, ymax=0.68, label="their median")
    axes.axvspan(
        fit.sigma_low, min(fit.sigma_high, right), ymax=0.68, color=ORANGE, alpha=0.3, linewidth=0
    )
    axes.axvline(fit.sigma, color=ORANGE, ymax=0.68, label="median from the steps")
    axes.set(xlim=(0, right), yticks=[], xlabel=f"localization precision σ ({pretty(fit.unit)})")
    _legend_above(axes)


def _legend_above(axes: Axes) -> None:
    """In room that is made for it, so that it hides no data."""
    axes.set_ylim(0, 1.5 * axes.get_ylim()[1])
    axes.legend(
        loc="upper center",
        ncols=2,
        frameon=False,
        handlelength=1.4,
        labelspacing=0.2,
        borderaxespad=0,
        columnspacing=1,
    )


def p_values(figure: Figure, p: Floats) -> None:
    if len(p) == 0:
        say(figure, "No track is long enough to test.")
        return
    axes, strip = figure.subplots(2, 1, height_ratios=(11, 1))
    edges = np.geomspace(P_VALUE_SCALE.low, 1, 16)
    counts, _ = np.histogram(np.clip(p, P_VALUE_SCALE.low, 1), edges)
    axes.bar(
        edges[:-1], counts, np.diff(edges), align="edge", color=P_VALUE_SCALE.colours(edges[1:])
    )
    axes.stairs(len(p) * np.diff(np.r_[0, edges[1:]]), edges, color=BLUE, label="if all were free")
    axes.axvline(FLAG_LEVEL, color=MUTED, linestyle=":")
    axes.set(xscale="log", xlim=(P_VALUE_SCALE.low, 1), ylabel="tracks")
    axes.tick_params(which="both", bottom=False, labelbottom=False)
    axes.legend(frameon=False, loc="best")
    colour_strip(strip, P_VALUE_SCALE, P_VALUE_SCALE.low, 1, "p-value for free diffusion")


def drift(figure: Figure, table: pd.DataFrame, tracks: Trajectories) -> None:
    axes = figure.add_subplot()
    for axis, colour in zip(calibration_of(tracks).axes[::-1], (BLUE, ORANGE, MUTED), strict=False):
        # Each group's time starts again, and no line may join it to the last.
        shown = table["measured"] & ~(table["time"].diff() < 0)
        axes.plot(table["time"], table[axis].where(shown), color=colour, label=axis)
    axes.set(
        xlabel=f"time ({calibration_of(tracks).time_unit})",
        ylabel=f"drift ({pretty(calibration_of(tracks).length_unit)})",
    )
    axes.legend(frameon=False)


def error_models(
    figure: Figure, comparison: Comparison, model: Candidate, measured: pd.DataFrame
) -> None:
    """The precision against the best feature of brightness, as the steps and each model have it."""
    feature = str(model.fit and model.fit.feature)
    axes, values = figure.add_subplot(), comparison.brightness[feature]
    bins = pd.qcut(values, 12, labels=False, duplicates="drop")
    centres = pd.Series(values).groupby(bins).median()
    styles = {
        "reported": (MUTED, "-"),
        "scaled": (MUTED, "--"),
        "constant": (BLUE, ":"),
        "brightness": (BLUE, "-"),
    }
    for each in comparison.candidates:
        if each.model == "brightness" and each is not model:
            continue
        sigma = np.sqrt(pd.Series(each.variance.mean(axis=1)).groupby(bins).median())
        colour, line = styles[each.model]
        axes.plot(
            centres,
            sigma,
            line,
            color=colour,
            label=f"{each.model} (best)" if each is comparison.best else each.model,
        )
    axes.errorbar(
        measured["brightness"],
        measured["sigma"],
        measured["sigma_se"],
        fmt="o",
        color=ORANGE,
        markersize=4,
        label="from the steps",
    )
    unit = pretty(calibration_of(comparison.tracks).length_unit)
    axes.set(
        xlabel=f"brightness ({drawable(feature)})", ylabel=f"precision σ ({unit})", ylim=(0, None)
    )
    if centres.min() > 0:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    _legend_above(axes)


def strides(figure: Figure, table: pd.DataFrame, calibration: Calibration) -> None:
    """The statistic of the verdict, so that the two cannot disagree."""
    table = table.dropna(subset="relative_D")
    if len(table) < 2:
        say(figure, "The tracks are too few or short.")
        return
    axes, stride = figure.add_subplot(), table["stride"]
    axes.axhspan(1 - LEAST_CHANGE, 1 + LEAST_CHANGE, color=MUTED, alpha=0.2, linewidth=0)
    axes.axhline(1, color=MUTED, linewidth=0.8, label="free diffusion, ± 10 %")
    axes.vlines(stride, table["relative_D_low"], table["relative_D_high"], color=BLUE)
    axes.plot(stride, table["relative_D"], "o-", color=BLUE, markersize=4, label="these tracks")
    unit = "frame" if calibration.frame_interval else "point"
    each = ""
    if calibration.frame_interval and calibration.time_unit != "frame":
        each = f" of {calibration.frame_interval:.3g} {calibration.time_unit}"
    axes.set(xlabel=f"time scale ({unit}s{each})", xticks=stride, ylabel=f"D / D over 1 {unit}")
    axes.set_ylim(
        min(table["relative_D_low"].min(), 0), max(1.1 * table["relative_D_high"].max(), 1.3)
    )
    axes.legend(frameon=False, loc="best")
