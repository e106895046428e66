"""The sample data as layers, and the demo that opens it."""

from typing import Any

from ..workflow.sample import render_movie, sample_tracks
from .canvas.alignment import show_scale_bar
from .files import LayerData, layer_data


def sample_layers() -> list[LayerData]:
    tracks = sample_tracks()
    calibration = {name: tracks.options[name] for name in ("scale", "units")}
    movie = {"name": "sample movie", "contrast_limits": (6, 90), **calibration}
    return [(render_movie(tracks), movie, "image"), layer_data(tracks)]


def open_demo(viewer: Any) -> Any:
    """Load the sample and start its analysis. Returns the widget."""
    from qtpy.QtWidgets import QApplication

    movie, _ = viewer.open_sample("napari-diffusivity", "slow_and_fast")
    _, widget = viewer.window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")
    # The dock takes its width from the canvas once Qt has laid it out.
    QApplication.processEvents()
    viewer.reset_view()
    widget.form.movie.value = movie
    show_scale_bar(viewer, "um")
    widget.run()
    return widget


def run_demo() -> None:
    import napari
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer(title="napari-diffusivity demo")
    # napari's first window leaves a sliver of canvas beside the widget.
    screen = QApplication.primaryScreen().availableGeometry()
    viewer.window.resize(min(screen.width(), 1366), min(screen.height() - 60, 800))
    open_demo(viewer)
    napari.run()
