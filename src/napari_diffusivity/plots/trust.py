"""Figures for the checks: precision, fit, drift and time scale."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis.checks.goodness import FLAG_LEVEL
from ..analysis.precision.error_models import Candidate, Comparison
from ..analysis.precision.noise import NoiseFit
from ..base.arrays import Floats
from ..base.units import pretty
from ..tracks.records import Calibration
from ..tracks.trajectories import Trajectories, calibration_of
from .colours import P_VALUE_SCALE
from .style import BLUE, MUTED, ORANGE, D_label, colour_strip, plain_log_ticks, say


def noise(figure: Figure, fit: NoiseFit, reported: Floats) -> None:
    axes = figure.add_subplot()
    upper = fit.sigma_high if np.isfinite(fit.sigma_high) else 2 * fit.sigma
    right = 1.3 * max(float(np.quantile(reported, 0.98)), upper)
    if reported.any():
        axes.hist(
            reported.ravel(), 40, range=(0, right), color=BLUE, alpha=0.55, label="errors in use"
        )
        axes.axvline(float(np.median(reported)), color=BLUE, label="their median")
    axes.axvspan(fit.sigma_low, min(fit.sigma_high, right), color=ORANGE, alpha=0.3, linewidth=0)
    axes.axvline(fit.sigma, color=ORANGE, label="fitted median")
    axes.set(xlim=(0, right), yticks=[], xlabel=f"localization error ({pretty(fit.unit)})")
    axes.legend(frameon=False)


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
    """The error against the best feature of brightness, as the steps and each model have it."""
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
    for each in [
        each for each in comparison.candidates if each.model != "brightness" or each is model
    ]:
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
    axes.set(xlabel=feature, ylabel=f"error ({unit})", ylim=(0, None))
    if centres.min() > 0:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    axes.legend(frameon=False, handlelength=1.6, labelspacing=0.2)


def strides(figure: Figure, table: pd.DataFrame, calibration: Calibration) -> None:
    axes = figure.add_subplot()
    axes.vlines(table["stride"], table["D_low"], table["D_high"], color=BLUE)
    axes.plot(table["stride"], table["D"], "o-", color=BLUE, markersize=4, linewidth=0.8)
    if table["advised"][1:].any():
        advised = table[table["advised"]]
        axes.plot(advised["stride"], advised["D"], "o", color=ORANGE, label="advised")
        axes.legend(frameon=False, loc="lower right")
    unit = "frames" if calibration.frame_interval else "points"
    if calibration.frame_interval and calibration.time_unit != "frame":
        unit = f"frames of {calibration.frame_interval:.3g} s"
    axes.set(
        xlabel=f"stride ({unit})",
        xticks=table["stride"],
        ylabel=f"pooled {D_label(table['unit'].iloc[0])}",
    )
    axes.set_ylim(0, None)
