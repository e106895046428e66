"""Estimating and exploring 100,000 tracks: xvfb-run -a python benchmarks/viewer.py

Times include our table and plot being painted. They leave out the canvas's next frame, which
follows a recolouring just the same, and which only measures the graphics card.
"""

import itertools
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from common import field_of_tracks, print_table, seconds
from napari_diffusivity.base.workers import thread_count
from napari_diffusivity.plugin import idle
from napari_diffusivity.plugin.canvas.picking import track_under
from napari_diffusivity.plugin.forms.job import Job
from napari_diffusivity.workflow.settings import Filter


def recolouring(dock: Any) -> float:
    """napari's own: with its colormap, and with nothing of ours following."""
    layer = dock.session.layer
    with layer.events.color_by.blocker(dock.session._on_recoloured):
        taken = seconds(lambda: setattr(layer, "color_by", "ep"))
    dock.session.recolour("D")
    return taken


def estimate(dock: Any) -> tuple[float, float]:
    """The time from the button to the colours, and the longest that the GUI thread is held."""
    coloured, viewer = [], dock.session.viewer
    canvas = viewer.window._qt_viewer.canvas.native
    canvas.setUpdatesEnabled(False)
    QApplication.processEvents()
    note = dock.session.layer.events.color_by.connect(
        lambda _: coloured.append(time.perf_counter())
    )
    start = time.perf_counter()
    dock.estimate.run_button.native.click()
    holds = [time.perf_counter() - start]
    while Job.any_busy():
        time.sleep(0.002)
        before = time.perf_counter()
        QApplication.processEvents()
        holds.append(time.perf_counter() - before)
    dock.session.layer.events.color_by.disconnect(note)
    return coloured[0] - start, max(holds)


def waits(dock: Any) -> list[float]:
    rounds = [np.divide(estimate(dock), recolouring(dock)) for _ in range(3)]
    return np.median(rounds, axis=0).tolist()


def when_busy(work: Callable[[], Any]) -> Any:
    """With another process spinning on every core."""
    spin = [sys.executable, "-c", "while True: pass"]
    spinners = [subprocess.Popen(spin) for _ in range(thread_count(None))]
    try:
        return work()
    finally:
        for spinner in spinners:
            spinner.kill()


def main() -> None:
    tracks = field_of_tracks(100_000)
    frame = np.rint(tracks.time / 0.02)
    data = np.column_stack([np.repeat(tracks.track_id, tracks.n_points), frame, tracks.position])
    idle.compile_in_background = lambda: None
    viewer = napari.Viewer()
    features = {"ep": np.sqrt(tracks.variance[:, 0])}
    viewer.add_tracks(data, features=features, scale=(0.02, 1, 1), units=("s", "um", "um"))
    _, main = viewer.window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")
    estimate(main)
    print_table(
        ["machine", "button to colours / recolouring", "longest hold / recolouring"],
        [("idle", *waits(main)), ("busy", *when_busy(lambda: waits(main)))],
    )
    explore = main.go_to("Explore")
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

    recolour = recolouring(main)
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
