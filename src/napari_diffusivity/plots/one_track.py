"""Figures that explain one track's D."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ..analysis.diffusion.msd import mean_squared_displacement
from ..analysis.diffusion.positions import true_positions
from ..analysis.fitting.curves import log_likelihood, ratio_threshold
from ..analysis.motion import predictions
from ..analysis.motion.fits import PARAMETER_OF
from ..base.units import pretty
from ..base.wording import spoken
from ..tracks.trajectories import Trajectories, calibration_of
from .style import BLUE, MUTED, ORANGE, X_AND_Y, D_label, say

# Legible on white and on napari's dark theme, like the other two.
GREEN = "#2fa866"


@dataclass(frozen=True)
class FittedTrack:
    """One track, with its row of the table of `estimate` and the options that gave it.

    ``motion`` is its row of the table of `fit_motion`, if there is one.
    """

    track: Trajectories
    row: pd.Series
    method: str
    confidence: float
    motion: pd.Series | None = None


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
    axes.set(xlabel=D_label(row["unit"]), ylabel="relative log-likelihood")


def path(figure: Figure, fitted: FittedTrack) -> None:
    """The points with circles of one standard deviation, and the most likely true positions."""
    track = fitted.track
    if len(track.time) == 0:
        say(figure, "This track has no usable point.")
        return
    true = true_positions(track, D=fitted.row["D"])
    axes, unit = _axes(figure, fitted, fitted.motion), pretty(calibration_of(track).length_unit)
    seen, error = track.position[:, X_AND_Y], np.sqrt(track.variance[:, X_AND_Y])
    across, *down = calibration_of(track).axes[X_AND_Y]
    if not down:
        axes.errorbar(track.time, seen[:, 0], error[:, 0], fmt=".-", color=BLUE, label="localized")
        axes.plot(track.time, true[across], ".-", color=ORANGE, linewidth=1, label="most likely")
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
        axes.plot(*seen.T, ".-", color=BLUE, linewidth=0.7, markersize=3, label="localized")
        axes.plot(
            true[across],
            true[down[0]],
            ".-",
            color=ORANGE,
            linewidth=1,
            markersize=3,
            label="most likely",
        )
        axes.set(
            xlabel=f"{across} ({unit})",
            ylabel=f"{down[0]} ({unit})",
            aspect="equal",
            adjustable="datalim",
        )
        axes.invert_yaxis()
    if fitted.motion is not None:
        _show_well(axes, track, fitted.motion)
        _show_velocity(axes, track, fitted.motion)
    axes.legend(frameon=False, loc="best", handlelength=1)


def _show_well(axes: Axes, track: Trajectories, motion: pd.Series) -> None:
    """At twice the size, which is the edge of a disc of the same spread."""
    if not 0 < motion["size"] < np.inf:
        return
    centre, radius = predictions.centre(track, motion)[X_AND_Y], 2 * motion["size"]
    label = "well, 2 × size" + (" (may be larger)" if motion["size_high"] == np.inf else "")
    if len(centre) == 1:
        axes.axhspan(centre[0] - radius, centre[0] + radius, color=GREEN, alpha=0.2, label=label)
        return
    well = Circle((centre[0], centre[1]), radius, fill=False, color=GREEN, label=label, zorder=3)
    well.set_linewidth(1.5)
    # A well far larger than the path would shrink the path to a dot.
    if radius < 2 * np.ptp(track.position, axis=0).max():
        axes.update_datalim([centre - 1.05 * radius, centre + 1.05 * radius])
    axes.add_artist(well)


def _show_velocity(axes: Axes, track: Trajectories, motion: pd.Series) -> None:
    """As the way that it would have gone over the whole track."""
    if not motion["speed"] > 0:
        return
    times = track.time[[0, -1]]
    travel = np.outer(times - track.time.mean(), predictions.velocity(track, motion))
    ends = (track.position.mean(axis=0) + travel)[:, X_AND_Y]
    ends = np.column_stack([times, ends]) if ends.shape[1] == 1 else ends
    axes.plot(*ends.T, color=GREEN, linewidth=1.5, label="velocity")
    arrow = {"arrowstyle": "-|>", "color": GREEN, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(ends[1]), tuple(ends[0]), arrowprops=arrow)


def msd(figure: Figure, fitted: FittedTrack) -> None:
    tracks = fitted.track
    curve = mean_squared_displacement(tracks, 0, fitted.row["D"])
    if curve.empty:
        say(figure, "This track has no steps to show.")
        return
    axes = _axes(figure, fitted, fitted.motion)
    # Area stands for the number of pairs, since long lags rest on few.
    sizes = 4 + 26 * curve["n_pairs"] / curve["n_pairs"].max()
    axes.scatter(curve["lag"], curve["msd"], sizes, color=BLUE, label="measured")
    if fitted.row["D"] >= 0:
        (line,) = axes.plot(curve["lag"], curve["predicted"], color=ORANGE)
        line.set_label(f"free, with {100 * fitted.confidence:g} % band")
        band = predictions.free_band(tracks, curve, fitted.row["D"], fitted.confidence)
        axes.fill_between(curve["lag"], *band, color=ORANGE, alpha=0.2, linewidth=0, zorder=0)
    if (motion := fitted.motion) is not None and motion["model"] in PARAMETER_OF:
        fit = predictions.fitted_msd(tracks, curve, motion)
        axes.plot(curve["lag"], fit, color=GREEN, label=f"{motion['model']} fit")
    axes.set(
        xlabel=f"lag ({calibration_of(tracks).time_unit})",
        ylabel=f"MSD ({pretty(calibration_of(tracks).length_unit)}²)",
    )
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="upper left", handlelength=1)


def _parameter(motion: pd.Series | None) -> str:
    """For a title: the fitted parameter, which means little without its interval."""
    name = None if motion is None else PARAMETER_OF.get(motion["model"])
    if motion is None or name is None or np.isnan(motion[name]):
        return ""
    best, low, high = (
        f"{motion[name + end]:.3g}".replace("inf", "∞") for end in ("", "_low", "_high")
    )
    return f": {name} {best} ({low} to {high}) {pretty(motion.get(f'{name}_unit', ''))}".rstrip()


def _axes(figure: Figure, fitted: FittedTrack, motion: pd.Series | None = None) -> Axes:
    axes = figure.add_subplot()
    title = f"Track {fitted.row['track_id']}{_parameter(motion)}"
    axes.set_title(title, y=1, parse_math=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
    return axes
