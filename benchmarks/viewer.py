"""Exploring 100,000 tracks in a real viewer: xvfb-run -a python benchmarks/viewer.py

Times include our table and plot being painted. They leave out the canvas's next frame, which
follows a recolouring just the same, and which only measures the graphics card.
"""

import itertools
import time
from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from common import field_of_tracks, print_table, seconds
from napari_diffusivity.plugin.picking import track_under
from napari_diffusivity.workflow.settings import Filter


def main() -> None:
    tracks = field_of_tracks(100_000)
    frame = np.rint(tracks.time / 0.02)
    data = np.column_stack([np.repeat(tracks.track_id, tracks.n_points), frame, tracks.position])
    viewer = napari.Viewer()
    features = {"ep": np.sqrt(tracks.variance[:, 0])}
    layer = viewer.add_tracks(data, features=features, scale=(0.02, 1, 1), units=("s", "um", "um"))
    _, main = viewer.window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")
    _, explore = viewer.window.add_plugin_dock_widget("napari-diffusivity", "Explore tracks")
    main.run()
    while main.job.busy:
        QApplication.processEvents()
        time.sleep(0.01)
    explore.select(0)
    QApplication.processEvents()
    turn = itertools.count(1)

    def painted(action: Callable[[int], Any], *, plot: bool = False) -> float:
        def work() -> None:
            action(next(turn))
            explore.view.viewport().grab()
            if plot:
                explore.plots["Likelihood"].canvas.draw()

        return seconds(work, 9)

    def click(n: int) -> None:
        explore.select(track_under(explore.session, data[n * 1000, 1:], None))

    # With napari's own colormap, and without the overlay following.
    with layer.events.color_by.blocker(explore.session._mirror_colours):
        recolour = seconds(lambda: setattr(layer, "color_by", "ep"))
    explore.session.recolour("D")
    costs = {
        "click a track on the canvas": painted(click, plot=True),
        "select a row, moving view and time": painted(explore.view.selectRow, plot=True),
        "sort by D": painted(lambda n: explore.model.sort(2)),
        "sort by status": painted(lambda n: explore.model.sort(5)),
        "move the filter": painted(lambda n: explore.session.set_filter(Filter(D_min=n / 500))),
    }
    print(f"napari recolours the layer in {recolour:.3g} s.\n")
    print_table(["action", "time / recolouring"], ((k, v / recolour) for k, v in costs.items()))
    viewer.close()


if __name__ == "__main__":
    main()
