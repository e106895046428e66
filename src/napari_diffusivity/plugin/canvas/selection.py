"""Show one track on the canvas."""

import numpy as np

from ...base.arrays import Floats
from ...tracks.placement import transformed
from ..session import Session
from .companions import SELECTION, detach, tracks_at_all_frames
from .picking import camera_of, to_world
from .quick_tracks import only_time_moves

_DIAMOND = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])


def highlight(session: Session, track: int) -> None:
    rows = _rows_of(session, track)
    if len(rows) == 0:
        clear_highlight(session)
        return
    if len(rows) == 1:
        # A lone point draws no line, so it gets a mark a few screen pixels wide.
        per_data = np.abs(to_world(session.viewer, session.layer)[-2, :-1]).max()
        rows = np.repeat(rows, len(_DIAMOND), axis=0)
        rows[:, -2:] += _DIAMOND * 6 / (camera_of(session.viewer).zoom * per_data)
    rows[:, 0] = 0
    if (layer := session.companion(SELECTION)) is None:
        span = float(session.layer.extent.data[1, 0])
        session.attach(session.layer, SELECTION, tracks_at_all_frames(rows, span, "magenta", 4))
    else:
        layer.data = rows
        if not layer.visible:
            layer.visible = True


def clear_highlight(session: Session) -> None:
    if session.layer is not None:
        detach(session.viewer, session.layer, SELECTION)


def go_to(session: Session, track: int) -> None:
    """Centre the view on the track, at the time of its last point, when its whole tail shows."""
    viewer, rows = session.viewer, _rows_of(session, track)
    if len(rows) == 0:
        return
    world = transformed(to_world(viewer, session.layer), rows[:, 1:])
    target = np.array(viewer.dims.point, float)
    target[-world.shape[1] :] = world[-1, 0], *(world.min(axis=0) + world.max(axis=0))[1:] / 2
    camera_of(viewer).center = tuple(target[list(viewer.dims.displayed)])
    hidden = list(viewer.dims.not_displayed)
    with only_time_moves(session.layer):
        viewer.dims.set_point(hidden, target[hidden])


def _rows_of(session: Session, track: int) -> Floats:
    return np.array(session.layer.data[session.track_of_row == track], float)
