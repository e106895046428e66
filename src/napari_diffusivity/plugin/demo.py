"""The sample data as layers, and the demo that opens it."""

from typing import Any

from ..workflow.sample import FAST_D, SLOW_D, sample_movie, sample_tracks
from .canvas.alignment import show_scale_bar
from .canvas.colouring import state_of
from .files import LayerData, layer_data

ABOUT = (
    f"A simulated sample. The true D is {SLOW_D:g} µm²/s for the molecules in the disc, and "
    f"{FAST_D:g} for those around it. Next, click a track, find the bound fraction, or press Help."
)


def sample_layers() -> list[LayerData]:
    tracks = sample_tracks()
    tracks.state["about"] = ABOUT
    calibration = {name: tracks.options[name] for name in ("scale", "units")}
    movie = {"name": "sample movie", "contrast_limits": (8, 45), **calibration}
    return [(sample_movie(), movie, "image"), layer_data(tracks)]


def open_demo(viewer: Any) -> Any:
    """Load the sample and start its analysis. Returns the dock."""
    from qtpy.QtWidgets import QApplication

    movie, tracks = viewer.open_sample("napari-diffusivity", "slow_and_fast")
    state_of(tracks)["movie"] = str(movie.unique_id)
    _, dock = viewer.window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")
    # The dock takes its width from the canvas once Qt has laid it out.
    QApplication.processEvents()
    viewer.reset_view()
    show_scale_bar(viewer, "um")
    dock.estimate.run()
    return dock


def run_demo() -> None:
    import napari
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer(title="napari-diffusivity demo")
    # napari's first window leaves a sliver of canvas beside the widget.
    screen = QApplication.primaryScreen().availableGeometry()
    viewer.window.resize(min(screen.width(), 1366), min(screen.height() - 60, 800))
    open_demo(viewer)
    napari.run()
