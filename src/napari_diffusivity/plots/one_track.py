"""Figures that explain one track's D."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analysis.curves import log_likelihood, ratio_threshold
from ..analysis.msd import mean_squared_displacement
from ..analysis.positions import true_positions
from ..base.units import pretty
from ..base.wording import spoken
from ..tracks.trajectories import Trajectories, calibration_of
from .style import BLUE, MUTED, ORANGE, D_label, say


@dataclass(frozen=True)
class FittedTrack:
    """One track, with its row of the table of `estimate` and the options that gave it."""

    track: Trajectories
    row: pd.Series
    method: str
    confidence: float


def likelihood(figure: Figure, fitted: FittedTrack) -> None:
    track, row = fitted.track, fitted.row
    if not row["D_high"] > 0:
        say(figure, f"Track {row['track_id']} has no curve: {spoken(row['status'])}.")
        return
    # Denser towards zero, where the curve is steepest.
    D = np.union1d(1.5 * row["D_high"] * np.linspace(0, 1, 160) ** 2, [row["D"]])
    curve = log_likelihood(track, D, method=fitted.method)[0] - row["log_likelihood"]
    drop = ratio_threshold(fitted.confidence) / 2
    axes = _axes(figure, fitted)
    axes.axvspan(row["D_low"], row["D_high"], color=BLUE, alpha=0.2, linewidth=0)
    axes.axhline(-drop, color=MUTED, linestyle=":")
    axes.plot(D, np.maximum(curve, -10 * drop), color=BLUE)
    axes.plot(row["D"], 0, "o", color=ORANGE, clip_on=False)
    left = max(0.0, 2 * row["D_low"] - row["D"] - 0.2 * (row["D_high"] - row["D_low"]))
    right = min(D[-1], 2 * row["D_high"] - row["D"])
    axes.set(xlim=(left, right), ylim=(-2.5 * drop, 0.2 * drop))
    axes.set(xlabel=D_label(row["unit"]), ylabel="relative ln L")


def path(figure: Figure, fitted: FittedTrack) -> None:
    """The points with circles of one standard deviation, and the most likely true positions."""
    track = fitted.track
    if len(track.time) == 0:
        say(figure, "This track has no usable point.")
        return
    true = true_positions(track, D=fitted.row["D"])
    axes, unit = _axes(figure, fitted), pretty(calibration_of(track).length_unit)
    seen, error = track.position[:, :-3:-1], np.sqrt(track.variance[:, :-3:-1])
    across, *down = calibration_of(track).axes[:-3:-1]
    if not down:
        axes.errorbar(track.time, seen[:, 0], error[:, 0], fmt=".-", color=BLUE, label="seen")
        axes.plot(track.time, true[across], ".-", color=ORANGE, linewidth=1, label="true")
        axes.set(xlabel=f"time ({calibration_of(track).time_unit})", ylabel=f"{across} ({unit})")
    else:
        circles = EllipseCollection(
            2 * error[:, 0],
            2 * error[:, 1],
            0,
            units="xy",
            offsets=seen,
            offset_transform=axes.transData,
        )
        circles.set(facecolor="none", edgecolor=BLUE, alpha=0.5, linewidth=0.7)
        axes.add_collection(circles, autolim=False)
        axes.update_datalim(np.vstack([seen - error, seen + error]))
        axes.plot(*seen.T, ".-", color=BLUE, linewidth=0.7, markersize=3, label="seen")
        axes.plot(
            true[across], true[down[0]], ".-", color=ORANGE, linewidth=1, markersize=3, label="true"
        )
        axes.set(
            xlabel=f"{across} ({unit})",
            ylabel=f"{down[0]} ({unit})",
            aspect="equal",
            adjustable="datalim",
        )
        axes.invert_yaxis()
    axes.legend(frameon=False, loc="best", handlelength=1)


def msd(figure: Figure, fitted: FittedTrack) -> None:
    tracks = fitted.track
    curve = mean_squared_displacement(tracks, 0, fitted.row["D"])
    if curve.empty:
        say(figure, "This track has no steps to show.")
        return
    axes = _axes(figure, fitted)
    # Area stands for the number of pairs, since long lags rest on few.
    sizes = 4 + 26 * curve["n_pairs"] / curve["n_pairs"].max()
    axes.scatter(curve["lag"], curve["msd"], sizes, color=BLUE, label="measured")
    axes.plot(curve["lag"], curve["predicted"], color=ORANGE, label="predicted by the fit")
    axes.set(
        xlabel=f"lag ({calibration_of(tracks).time_unit})",
        ylabel=f"MSD ({pretty(calibration_of(tracks).length_unit)}²)",
    )
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="upper left", handlelength=1)


def _axes(figure: Figure, fitted: FittedTrack) -> Axes:
    axes = figure.add_subplot()
    title = f"Track {fitted.row['track_id']}"
    axes.set_title(title, y=1, parse_math=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
    return axes
