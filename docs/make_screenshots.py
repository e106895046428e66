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

    def dock(name: str) -> Any:
        widget = viewer.window.add_plugin_dock_widget("napari-diffusivity", name)[1]
        settle(widget)
        return widget

    capture(open_demo(viewer), "estimate")
    explore = dock("Explore tracks")
    explore.view.selectRow(299)
    capture(explore, "explore")
    explore.select(None)
    populations = dock("Find populations")
    populations.run()
    capture(populations, "populations")
    viewer.close()


if __name__ == "__main__":
    main()
