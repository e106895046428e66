import os
import sys

import pytest


@pytest.fixture
def viewer(request, monkeypatch):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.fail("The viewer tests need a display or Xvfb: use 'python3 run.py test'.")
    request.getfixturevalue("qtbot")
    import napari

    monkeypatch.setattr("napari_diffusivity.plugin.idle.compile_in_background", lambda: None)
    window = napari.Viewer()
    # The rest of a screen's 768 pixels is for the title bar and a task bar.
    window.window.resize(1366, 700)
    yield window
    window.close()


@pytest.fixture
def open_dock(viewer, qtbot):
    """Open one of our docks by its name in the Plugins menu."""

    def open_by_name(name="Estimate diffusion"):
        dock = viewer.window.add_plugin_dock_widget("napari-diffusivity", name)[1]
        qtbot.wait(20)
        return dock

    return open_by_name


@pytest.fixture
def main(open_dock):
    return open_dock()


@pytest.fixture
def tab(main):
    """The Estimate tab."""
    return main.estimate


@pytest.fixture
def finish(qtbot):
    """Wait for all work, including what it sets off, and return a page's message."""
    from napari_diffusivity.plugin.forms.job import Job

    def wait(page):
        qtbot.wait(5)
        while Job.any_busy():
            qtbot.waitUntil(lambda: not Job.any_busy(), timeout=200_000)
            qtbot.wait(5)
        return page.job.message.value

    return wait


@pytest.fixture
def press(finish):
    """Press a page's main button, which must not give an error."""

    def press_run(page):
        page.run_button.native.click()
        message = finish(page)
        assert "rror" not in message, message
        return page

    return press_run


@pytest.fixture
def export(finish):
    """Export a page's table, and return its message."""

    def export_to(page, path):
        page.outputs.export(path)
        return finish(page)

    return export_to


@pytest.fixture
def add_tracks(viewer):
    """Add a table as a layer, the way a tracker's plugin would."""

    def add(table, calibrated=True, **options):
        columns = [name for name in ("track_id", "frame", "z", "y", "x") if name in table]
        if calibrated:
            n_axes = len(columns) - 2
            options = {"scale": [0.02] + [0.1] * n_axes, "units": ["s"] + ["um"] * n_axes} | options
        features = table.drop(columns=columns).reset_index(drop=True)
        return viewer.add_tracks(table[columns].to_numpy(float), features=features, **options)

    return add


@pytest.fixture
def click(qtbot):
    """Click a button with the mouse, which takes it to be in sight."""
    from qtpy.QtCore import Qt

    def click_on(button):
        qtbot.wait(30)
        assert button.native.visibleRegion().contains(button.native.rect().center())
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    return click_on


@pytest.fixture
def click_canvas(viewer):
    """Click where vispy draws a position, which is found without our own projection."""
    import numpy as np
    from qtpy.QtCore import QPoint, Qt
    from qtpy.QtTest import QTest

    def click_at(world):
        canvas = viewer.window._qt_viewer.canvas
        shown = np.asarray(world)[-viewer.dims.ndisplay :][::-1]
        mapped = canvas.view.scene.node_transform(canvas.view.canvas.scene).map(shown)
        point = QPoint(*np.rint(mapped[:2] / mapped[3]).astype(int).tolist())
        QTest.mouseClick(canvas.native, Qt.MouseButton.LeftButton, pos=point)

    return click_at
