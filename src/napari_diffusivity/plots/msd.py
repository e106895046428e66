"""The figure of the ensemble MSD."""

import pandas as pd
from matplotlib.figure import Figure

from ..base.units import pretty
from ..tracks.records import Calibration
from .style import BLUE, ORANGE, say

# A lag is drawn while it has this many tracks, and this fraction of the first lag's pairs. Later
# lags rest on so few tracks that their scatter would set the axes.
FEWEST_TRACKS, LEAST_PAIRS = 5, 0.02


def ensemble(figure: Figure, table: pd.DataFrame, units: Calibration, confidence: float) -> None:
    """The table of `ensemble_msd`: the mean with its confidence band, and the prediction."""
    if table.empty:
        say(figure, "No track has a step.")
        return
    enough_tracks = table["n_tracks"] >= min(FEWEST_TRACKS, table["n_tracks"].max())
    shown = table[enough_tracks & (table["n_pairs"] >= LEAST_PAIRS * table["n_pairs"].max())]
    axes, label = figure.add_subplot(), "measured"
    if shown["msd_low"].notna().any():
        label = f"measured, with {100 * confidence:g} % CI"
        limits = shown["msd_low"], shown["msd_high"]
        axes.fill_between(shown["lag"], *limits, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(shown["lag"], shown["msd"], "o", color=BLUE, markersize=3, label=label)
    axes.plot(shown["lag"], shown["predicted"], color=ORANGE, label="free diffusion, as fitted")
    axes.set(xlabel=f"lag ({units.time_unit})", ylabel=f"MSD ({pretty(units.length_unit)}²)")
    # The room at the top is for the legend.
    axes.set(xlim=(0, None), ylim=(0, 1.25 * axes.get_ylim()[1]))
    axes.legend(frameon=False, loc="upper left", handlelength=1.2)
