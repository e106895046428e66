"""Link localizations into a table of tracks."""

import os
from collections.abc import Sequence

import pandas as pd

from ..base.units import MICROMETRE, NANOMETRE, PIXEL
from ..io.columns.choosing import Columns
from ..io.columns.source import Source
from ..io.layers.record import NapariLayer
from ..io.table import KEY, notices_to_store
from .loading import names_movie, open_source
from .tracking import link_source, spots_source


def link(
    source: str | os.PathLike[str] | pd.DataFrame | NapariLayer,
    *,
    search_range: float | str | None = None,
    memory: int | None = None,
    pixel_size: float | str | Sequence[float | str] | None = None,
    columns: Columns | None = None,
    table: str | None = None,
) -> pd.DataFrame:
    """Link localizations into tracks, keeping all their columns.

    Parameters
    ----------
    source : path, DataFrame or Points layer
        Localizations, with a frame and 1 to 3 coordinates each. Their precisions and brightness
        are used if there are columns for them. A movie works too; its spots are fitted first.
    search_range : float or str, optional
        By default the spots are linked by the likelihood, which needs no range. A maximum jump
        distance selects trackpy's linker instead. It is in µm if the positions are calibrated and
        in pixels if not, or text such as ``"800 nm"``. Too short a range lowers D.
    memory : int, optional
        Gap closing: for how many frames a molecule may stay dark. The default is 2, or 0 with a
        ``search_range``.
    pixel_size : float, str or sequence, optional
        In µm, or text such as ``"160 nm"``; one value, or one an axis.
    columns : dict, optional
        The columns for roles that are not recognized, as in `load`.
    table : str, optional
        Which table or sheet to read, in a file that has several.

    Returns
    -------
    DataFrame
        The rows in their own order, for `load`: ``track_id``, ``frame``, the coordinates, and the
        source's other columns. A row with no frame or position has the id -1.

    Raises
    ------
    InputError
        If the times are irregular, or no row has both a frame and a position.

    See Also
    --------
    find_spots : Find the localizations in a movie.

    Notes
    -----
    Linking by the likelihood learns from the spots how far molecules step, how often they blink
    and where new ones appear, and follows each track with its own mobility. It assumes random
    motion, with the same unit on every axis. With a ``search_range``, each frame is linked so that
    the sum of squared steps is least. Either is reliable only while steps are short next to the
    distance between spots; if they are not, `load` passes on a warning. No link crosses a group,
    such as a channel, and the same spots always give the same tracks.

    Examples
    --------
    >>> spots = pd.DataFrame({"frame": [0, 0, 1, 1], "x": [0, 9, 9.5, 0.5], "y": [1, 2, 2.5, 1.5]})
    >>> link(spots)["track_id"].tolist()
    [0, 1, 1, 0]
    """
    spots = spots_source(source) if names_movie(source) else open_source(source, columns, table)
    linked, _ = link_source(spots, search_range, memory, pixel_size)
    return _as_table(linked)


def _as_table(linked: Source) -> pd.DataFrame:
    """The rows, with the calibration in the columns' names and in ``attrs``."""
    own = {"track_id": linked.track, "frame": linked.frame}
    pixel_size = dict(linked.pixel_size)
    for axis, column in linked.position.items():
        suffix = {MICROMETRE: " [um]", NANOMETRE: " [nm]"}.get(column.unit or PIXEL, "")
        own[axis + suffix] = column.values
        if column.unit and column.unit.kind == "length" and not suffix:
            # Any other unit of length is passed on as the size of a pixel.
            pixel_size[axis] = column.unit.factor
    others = linked.features.rename(columns={name: f"{name} in file" for name in own})
    rows = pd.concat([pd.DataFrame(own), others.reset_index(drop=True)], axis=1)
    rows.attrs[KEY] = {
        "pixel_size": {axis: pixel_size[axis] for axis in linked.position if axis in pixel_size},
        "frame_interval": linked.frame_interval,
        "exposure": None if isinstance(linked.exposure, str) else linked.exposure,
        "groups": linked.groups,
        "units": linked.feature_units,
        **notices_to_store(linked.notes),
    }
    return rows
