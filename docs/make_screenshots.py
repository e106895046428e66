"""Follow the tutorial in a real window, save its screenshots, and print what the dock says.

xvfb-run -a -s "-screen 0 1366x768x24" python docs/make_screenshots.py
"""

import time
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_diffusivity.plugin import idle
from napari_diffusivity.plugin.demo import open_demo
from napari_diffusivity.plugin.forms.job import Job

IMAGES = Path(__file__).with_name("images")
LEFT = Qt.MouseButton.LeftButton
# The corners of the tutorial's region, in µm: a square inside the disc.
CORNERS = ((5.5, 5.5), (5.5, 10.5), (10.5, 10.5), (10.5, 5.5))


def settle() -> None:
    """Wait until the dock has been idle for a moment."""
    idle_since = time.monotonic()
    while time.monotonic() < idle_since + 0.5:
        QApplication.processEvents()
        time.sleep(0.02)
        if Job.any_busy():
            idle_since = time.monotonic()


def press(button: Any) -> None:
    QTest.mouseClick(button.native, LEFT)
    settle()


def click_canvas(viewer: Any, y: float, x: float) -> None:
    canvas = viewer.window._qt_viewer.canvas  # noqa: SLF001
    u, v, _, w = canvas.view.scene.node_transform(canvas.view.canvas.scene).map((x, y))
    QTest.mouseClick(canvas.native, LEFT, pos=QPoint(round(u / w), round(v / w)))
    settle()


def main() -> None:
    idle.compile_in_background = lambda: None
    viewer = napari.Viewer()
    viewer.theme = "dark"
    viewer.window.resize(1366, 720)

    def capture(page: Any, name: str = "") -> None:
        settle()
        if "rror" in page.job.message.value:
            raise RuntimeError(page.job.message.value)
        if card := getattr(page, "card", None):
            notices = [box.notice.text for box in card.boxes]
            print(card.headline.value, card.context.value, *notices, "", sep="\n")
        if name:
            viewer.screenshot(str(IMAGES / f"{name}.png"), canvas_only=False, flash=False)

    dock = open_demo(viewer)
    estimate = dock.estimate
    capture(estimate)

    viewer.layers["sample tracks"].visible = False
    finder = dock.go_to("Get tracks").choose("a movie")
    capture(finder, "spots")
    print(finder.found.value)
    press(finder.run_button)
    capture(finder)
    print({name: label.value for name, label in estimate.form.calibration.origins.items()})
    estimate.form.calibration.exposure.value = "20 ms"
    press(estimate.run_button)
    capture(estimate, "estimate")

    tracks = dock.session.layer
    longest = dock.session.result.table["n_points"].idxmax()
    _, y, x = tracks.data_to_world(tracks.data[dock.session.track_of_row == longest][0, 1:])
    click_canvas(viewer, y, x)
    explore = dock.tabs.page("Explore")
    capture(explore, "explore")
    explore.select(None)

    panel = dock.ask("spectrum")
    press(panel.run_button)
    capture(panel, "bound_fraction")
    press(panel.outputs.methods_button)
    print(QApplication.clipboard().text(), end="\n\n")

    dock.go_to("Estimate")
    press(estimate.form.only_in.draw_button)
    for corner in CORNERS:
        click_canvas(viewer, *corner)
    press(estimate.run_button)
    capture(estimate, "region")
    viewer.close()


if __name__ == "__main__":
    main()
