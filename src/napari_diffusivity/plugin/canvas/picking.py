"""Which track lies under the mouse. napari's own lookup sees only the current frame."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.compiled import kernel
from ...tracks.placement import Placement
from ..lifetime import on_destroyed
from ..session import Session
from .companions import OVERLAY

# How far from a track a click may land, in screen pixels.
CLICK_TOLERANCE = 8
# How far the mouse may slip in a click, in screen pixels.
CLICK_SLIP = 4


def camera_of(viewer: Any) -> Any:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def to_world(viewer: Any, layer: Any) -> Floats:
    """From the layer's data to the viewer's world, whose units may differ from the layer's."""
    return Placement.of(layer).in_units(getattr(viewer.layers.extent, "units", None))


def on_track_clicked(widget: Any, session: Session, show: Callable[[int | None], None]) -> None:
    """While the widget lives, ``show`` gets the track of each click on the canvas, or None."""

    def on_mouse(_: Any, event: Any) -> Iterator[None]:
        pressed_at, position, sight = np.array(event.pos), event.position, event.view_direction
        is_click = event.button == 1
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - pressed_at).max() > CLICK_SLIP:
                is_click = False
            yield
        active = session.viewer.layers.selection.active
        drawing = active is not None and active.mode != "pan_zoom"
        if is_click and session.result and not drawing:
            show(track_under(session, position, sight))

    def stop_listening() -> None:
        if on_mouse in callbacks:
            callbacks.remove(on_mouse)

    callbacks = session.viewer.mouse_drag_callbacks
    callbacks.append(on_mouse)
    on_destroyed(widget.native, stop_listening)


def track_under(session: Session, position: Any, view_direction: Any) -> int | None:
    """The index of the nearest track in view, if the click was close enough to it."""
    viewer, layer = session.viewer, session.layer
    axes = np.array(viewer.dims.displayed) - (viewer.dims.ndim - layer.ndim)
    overlay = session.companion(OVERLAY)
    all_frames = (overlay is not None and overlay.visible) or (layer.visible and 0 in axes)
    if axes.min() < 0 or not (all_frames or layer.visible):
        return None
    projection = to_world(viewer, layer)[axes]
    projection[:, -1] -= np.asarray(position)[list(viewer.dims.displayed)]
    if len(axes) == 3:
        # Two directions across the line of sight span the screen.
        sight = np.asarray(view_direction)[list(viewer.dims.displayed)]
        projection = np.linalg.svd(sight[None])[2][1:] @ projection
    now = layer.current_time
    window = (-np.inf, np.inf) if all_frames else (now - layer.tail_length, now + layer.head_length)
    index, distance = _nearest(
        np.asarray(layer.data, float),
        session.track_of_row,
        session.kept,
        np.ascontiguousarray(projection),
        float(window[0]),
        float(window[1]) + 1e-6,
    )
    return int(index) if distance * camera_of(viewer).zoom <= CLICK_TOLERANCE else None


@kernel
def _nearest(
    data: Floats, track: Ints, shown: Bools, projection: Floats, earliest: float, latest: float
) -> tuple[int, float]:
    """The track whose line passes nearest the origin of the projection, and how near."""
    best, least = -1, np.inf
    last_u = last_v = 0.0
    last_row = -2
    for row in range(len(data)):
        if track[row] < 0 or not shown[track[row]] or not earliest <= data[row, 1] <= latest:
            continue
        u, v = projection[0, -1], projection[1, -1]
        for axis in range(data.shape[1] - 1):
            u += projection[0, axis] * data[row, axis + 1]
            v += projection[1, axis] * data[row, axis + 1]
        joined = last_row == row - 1 and track[last_row] == track[row]
        back_u, back_v = (last_u - u, last_v - v) if joined else (0.0, 0.0)
        length = back_u * back_u + back_v * back_v
        along = min(max(-(u * back_u + v * back_v) / (length + 1e-300), 0.0), 1.0)
        squared = (u + along * back_u) ** 2 + (v + along * back_v) ** 2
        if squared < least:
            best, least = track[row], squared
        last_u, last_v, last_row = u, v, row
    return best, np.sqrt(least)
