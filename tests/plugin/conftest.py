import os
import sys

import pytest


@pytest.fixture
def viewer(request):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.fail("The viewer tests need a display or Xvfb: use 'python3 run.py test'.")
    request.getfixturevalue("qtbot")
    import napari

    window = napari.Viewer()
    window.window.resize(1366, 700)
    yield window
    window.close()


@pytest.fixture
def dock(viewer, qtbot):
    """Open one of our widgets as the Plugins menu does."""

    def open_widget(name="Estimate diffusion"):
        widget = viewer.window.add_plugin_dock_widget("napari-diffusivity", name)[1]
        qtbot.wait(20)
        return widget

    return open_widget


@pytest.fixture
def finish(qtbot):
    """Wait for a widget's work, and return its message."""

    def wait(widget):
        qtbot.waitUntil(lambda: not widget.job.busy, timeout=120_000)
        return widget.job.message.value

    return wait


@pytest.fixture
def press(finish):
    def press_run(widget):
        widget.run_button.native.click()
        message = finish(widget)
        assert "rror" not in message, message
        return widget

    return press_run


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
def from_menu(viewer, qtbot):
    """Open the dock by its entry in the Plugins menu."""
    from qtpy.QtWidgets import QMenu

    def open_dock():
        bar = viewer.window.plugins_menu
        actions = [action for menu in (bar, *bar.findChildren(QMenu)) for action in menu.actions()]
        next(each for each in actions if each.text().startswith("Estimate diffusion")).trigger()
        qtbot.wait(50)
        return viewer.window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")[1]

    return open_dock


@pytest.fixture
def click(qtbot):
    """Click a button with the mouse, which takes it to be in sight."""
    from qtpy.QtCore import Qt

    def click_on(button):
        qtbot.wait(30)
        assert button.native.visibleRegion().contains(button.native.rect().center())
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    return click_on
