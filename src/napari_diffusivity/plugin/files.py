"""napari's reader and writer."""

import sys
from collections.abc import Callable
from concurrent import futures
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import ColumnError
from ..base.wording import worded_for
from ..io.columns.assigning import source_of_table
from ..io.columns.choosing import Columns
from ..io.formats import saved
from ..io.formats.files import holds_localizations, may_be_table, read_file
from ..io.layers.record import LayerRecord, record_of_source, record_of_state
from .wording import widget_face

if TYPE_CHECKING:
    from ..workflow.settings import Settings

LayerData = tuple[Any, dict[str, Any], str]
CHOOSER = "Open track file"


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Our reader, or None for files that hold no tracks, localizations or movie for us."""
    from napari.utils.notifications import show_info

    declined = [each for each in _paths(path) if not (holds_localizations(each) or _is_movie(each))]
    if declined and may_be_table(declined[0]):
        show_info(
            f'If {declined[0].name} holds tracks, use Plugins > Diffusivity > "{CHOOSER}" to say '
            "which column is which."
        )
    return None if declined else read


def read(path: str | list[str]) -> list[LayerData]:
    layers = []
    for each in _paths(path):
        if _is_movie(each):
            layers += _movie_layers(each)
            continue
        try:
            record = _keeping_window_responsive(partial(read_record, each))
        except ColumnError:
            _offer_chooser(each)
            raise
        layers.append(layer_data(record))
    _open_dock_soon()
    return layers


def _is_movie(path: Path) -> bool:
    """Of the kinds that napari cannot open itself."""
    from ..io.movies.opening import holds_images

    return path.suffix.lower() in (".nd2", ".npz") and holds_images(path)


def _movie_layers(path: Path) -> list[LayerData]:
    """A layer for each channel and position, whose frames are read as they are needed."""
    import dask.array

    from ..io.movies.movie import ChoiceError
    from ..io.movies.opening import open_movie

    def layers(name: str, **chosen: int) -> list[LayerData]:
        try:
            movie = open_movie(path, **chosen)
        except ChoiceError as error:
            option, numbers = error.option, range(1, error.count + 1)
            each = [layers(f"{name}, {option} {n}", **chosen, **{option: n}) for n in numbers]
            return [layer for found in each for layer in found]
        frames = dask.array.map_blocks(
            lambda block_id: movie[block_id[0]][None],
            chunks=((1,) * len(movie), *movie.shape[1:]),
            meta=movie[0][None][:0],
            name=f"frames-{id(movie)}",
        )
        return [(frames, {"name": name}, "image")]

    return layers(path.stem)


def _open_dock_soon() -> None:
    """Once napari has added the layers. It shows their tracks, and what to do with them."""
    import napari

    if (viewer := napari.current_viewer()) is None:
        return
    from qtpy.QtCore import QTimer

    from .session import session_of

    session = session_of(viewer)

    def open_unless_closed() -> None:
        if napari.current_viewer() is viewer:
            session.open_main()

    QTimer.singleShot(0, open_unless_closed)


def _keeping_window_responsive(work: Callable[[], LayerRecord]) -> LayerRecord:
    """napari calls readers on the GUI thread and needs their result, so Qt repaints meanwhile."""
    from ..workflow.precompile import warm_up

    def worded_for_widgets() -> LayerRecord:
        with worded_for(widget_face()):
            return work()

    qt = sys.modules.get("qtpy.QtCore")
    if qt is None or qt.QCoreApplication.instance() is None:
        return worded_for_widgets()
    with futures.ThreadPoolExecutor(1) as pool:
        reading = pool.submit(worded_for_widgets)
        while futures.wait([reading], 0.05).not_done:
            qt.QCoreApplication.processEvents(
                qt.QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents
            )
    warm_up()
    return reading.result()


def open_layer(path: Path, columns: Columns | None, table: str | None) -> Any:
    """Read a file and build its layer, which can take seconds. Safe off the GUI thread."""
    from napari.layers import Layer

    return Layer.create(*layer_data(read_record(path, columns, table)))


def open_replayed(path: Path, settings: "Settings") -> Any:
    """The tracks that a settings file was made from. Those of a movie are found again."""
    from napari.layers import Layer

    from ..workflow.loading import names_movie, open_tracks

    if not names_movie(path):
        return open_layer(path, settings.columns, settings.table)
    return Layer.create(*layer_data(record_of_source(open_tracks(path, settings), path.stem)))


def read_record(
    path: Path, columns: Columns | None = None, table: str | None = None
) -> LayerRecord:
    content = read_file(path, columns, table)
    if isinstance(content, LayerRecord):
        record = content
    else:
        source = source_of_table(content, columns)
        chosen = {"columns": dict(columns or {}), "table": table}
        source.remembered = {name: value for name, value in chosen.items() if value}
        record = record_of_source(source, path.stem)
    record.state["path"] = str(path.resolve())
    return record


def layer_data(record: LayerRecord) -> LayerData:
    from .canvas.colouring import colormaps, with_plain_categories

    state, features = record.state, record.features
    texts = [
        n for n in state.get("results", []) if n in features and features[n].dtype == "category"
    ]
    features = features.assign(**{name: with_plain_categories(features[name]) for name in texts})
    options = record.options | {"features": features}
    # A saved copy of one of our own layers is a layer in its own right.
    state.pop("companion_of", None)
    if record.kind == "points":
        spot_width = {"nm": 300, "um": 0.3, "pixel": 3}[options["units"][-1]]
        options |= {"size": spot_width / options["scale"][-1], "border_width": 0}
    elif state.get("color_by") in record.features:
        options |= {"colormaps_dict": colormaps(state), "color_by": state["color_by"]}
        options["blending"] = "translucent"
    return record.data, options, record.kind


def write_tracks(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    target = Path(path) if Path(path).suffix else Path(path).with_suffix(".csv")
    record = record_of_state("tracks", data, attributes)
    origin = record.state.get("path")
    # A layer may be saved over the saved layer that it is, but not over a tracker's file.
    inputs = [Path(origin)] if origin and not saved.is_saved_layer(Path(origin)) else []
    saved.write(record, target, inputs=inputs)
    return [str(target)]


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list | tuple) else [path])]


def _offer_chooser(path: Path) -> None:
    import napari

    if (viewer := napari.current_viewer()) is not None:
        from .dock import GET_TRACKS
        from .session import session_of
        from .tabs.get_tracks import FILE

        session_of(viewer).open_main().go_to(GET_TRACKS).choose(FILE).file.value = path
