"""Regenerate the manual's screenshots.

xvfb-run -a -s "-screen 0 1366x768x24" python docs/make_screenshots.py
"""

import time
from pathlib import Path
from typing import Any

import napari
from qtpy.QtWidgets import QApplication

from napari_diffusivity.plugin.demo import open_demo

IMAGES = Path(__file__).with_name("images")


def settle(widget: Any) -> None:
    soonest = time.monotonic() + 1
    while widget.job.busy or time.monotonic() < soonest:
        QApplication.processEvents()
        time.sleep(0.01)
    if "rror" in widget.job.message.value:
        raise RuntimeError(widget.job.message.value)


def main() -> None:
    viewer = napari.Viewer()
    viewer.theme = "dark"
    viewer.window.resize(1366, 720)

    def capture(widget: Any, name: str) -> None:
        settle(widget)
        viewer.reset_view()
        settle(widget)
        viewer.screenshot(str(IMAGES / f"{name}.png"), canvas_only=False, flash=False)

    main = open_demo(viewer)
    capture(main, "estimate")
    explore = main.steps.go_to("Explore")
    explore.view.selectRow(299)
    capture(explore, "explore")
    explore.select(None)
    populations = main.ask("populations")
    populations.run()
    capture(populations, "populations")

    movie = viewer.layers[0].data
    viewer.layers.clear()
    viewer.add_image(movie, name="movie", contrast_limits=(6, 90))
    capture(main.steps.go_to("Get tracks").choose("a movie: find spots"), "spots")
    viewer.close()


if __name__ == "__main__":
    main()
