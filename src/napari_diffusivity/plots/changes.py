"""The figure of where D changes along tracks."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..tracks.trajectories import Trajectories, calibration_of
from .colours import ColourScale
from .style import D_label, colour_strip, say

MAX_TRACKS_SHOWN = 40


def segments(
    figure: Figure, table: pd.DataFrame, tracks: Trajectories, scale: ColourScale | None = None
) -> None:
    """The longest tracks that change, each a line coloured by its segments' D."""
    by_track = table.groupby("track_id")
    lengths = by_track["n_points"].sum()[by_track.size() > 1].nlargest(MAX_TRACKS_SHOWN)
    if lengths.empty:
        say(figure, "No track changes its D.")
        return
    shown = table[table["track_id"].isin(lengths.index)]
    origin = shown.groupby("track_id")["start_time"].transform("min")
    row = lengths.index.get_indexer(shown["track_id"])
    ends = [np.column_stack([shown[name] - origin, row]) for name in ("start_time", "end_time")]
    axes, strip = figure.subplots(2, 1, height_ratios=(14, 1))
    scale = scale or ColourScale.around(table["D"].to_numpy())
    colours = scale.colours(shown["D"].to_numpy())
    axes.add_collection(LineCollection(list(np.stack(ends, axis=1)), colors=colours, linewidths=3))
    axes.autoscale()
    axes.set(ylim=(len(lengths), -1), yticks=[], ylabel="longest tracks")
    axes.set_xlabel(f"time along the track ({calibration_of(tracks).time_unit})")
    colour_strip(strip, scale, scale.low, scale.high, D_label(tracks.unit))
