"""What the estimate can be saved as: a table, a histogram, or the tracks over their movie."""

from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QMenu

from ...base.errors import InputError
from ...plots.picture import tracks_on_movie
from ...plots.style import save_figure
from ...tracks.placement import Placement
from ...tracks.trajectories import origin_of
from ..canvas.legend import key_of
from ..movies import Movie
from .parts import button, row
from .saving import (
    FIGURE_FILES,
    ask_save_path,
    export_tracks,
    files_of,
    keep_button,
    suggested_path,
)


class Outputs:
    def __init__(self, main: Any) -> None:
        self._main, self._session, self._job = main, main.session, main.job
        figures = button(
            "Save figure…", "The histogram, or the tracks over their movie.", self._offer_figures
        )
        self.figure_menu = QMenu(figures.native)
        self.figure_menu.addAction(
            "Tracks, with colour bar and scale bar…", lambda: self.save_tracks_figure()
        )
        self.figure_menu.addAction("Histogram…", lambda: self.save_figure())
        self.widget = row(
            button("Export…", "Save the table, with its settings beside it.", self.export),
            keep_button(self._session),
            figures,
            button(
                "True positions", "Add a layer of the most likely positions.", main.add_positions
            ),
        )

    def export(self, path: Path | None = None) -> None:
        with self._job.reporting():
            self._session.require_result()
            if self._main.is_stale:
                raise InputError("The fields have changed. Press Estimate again, then export.")
            self._job.say(export_tracks(self._main, self._session, path))

    def save_figure(self, path: Path | None = None) -> None:
        with self._job.reporting():
            self._job.say(
                self._main.colours.plot.save(path, suggested_path(self._session, "D.png"))
            )

    def save_tracks_figure(self, path: Path | None = None) -> None:
        """As they are coloured and filtered now, over the chosen movie if there is one."""
        with self._job.reporting():
            layer, tracks = self._session.layer, self._session.require_result().tracks
            suggestion = suggested_path(self._session, "tracks.png")
            target = path or ask_save_path(self._main, suggestion, FIGURE_FILES)
            if target is None:
                return
            image, placement = self._main.form.movie.value, Placement.of(layer)
            movie = None if image is None else Movie.of(self._session.viewer, image)
            draw = partial(
                tracks_on_movie,
                tracks=tracks,
                colours=layer.track_colors[origin_of(tracks).row],
                key=key_of(layer),
            )
            inputs = files_of(self._session.viewer)

            def work() -> None:
                backdrop = None if movie is None else movie.backdrop(tracks, placement)
                save_figure(partial(draw, backdrop=backdrop), target, (6, 5), inputs=inputs)

            self._job.start(work, lambda _: self._job.say(f"Saved {target.name}."))

    def _offer_figures(self) -> None:
        owner = self.figure_menu.parentWidget()
        self.figure_menu.popup(owner.mapToGlobal(owner.rect().bottomLeft()))
