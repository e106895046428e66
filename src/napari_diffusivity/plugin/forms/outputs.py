"""What a result can be saved as: a table, a figure, or a paragraph of methods."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QMenu

from ...base.errors import InputError
from ...plots.picture import tracks_on_movie
from ...plots.style import save_figure
from ...questions.report import Report
from ...tracks.placement import Placement
from ...tracks.trajectories import calibration_of, origin_of
from ...workflow.export import export
from ...workflow.main_job import Prepared
from ...workflow.methods import methods_paragraph
from ..canvas.colouring import state_of
from ..canvas.legend import key_of
from ..findings import Findings
from ..movies import LayerMovie, movie_under
from ..session import Session
from .job import Job
from .parts import button, literal, menu_button, row
from .plot import Plot
from .saving import FIGURE_FILES, TABLE_FILES, ask_save_path, files_of, suggested_path

# A figure's width, in columns of a journal's page.
WIDTHS = {1: "one column wide (85 mm)", 2: "two columns wide (175 mm)"}


class Outputs:
    """The buttons under the answer to the question of this ``name``.

    ``current`` returns the findings, or raises `InputError` if they are missing or stale.
    """

    def __init__(
        self,
        session: Session,
        job: Job,
        name: str,
        plot: Callable[[], Plot],
        current: Callable[[], Findings] | None = None,
    ) -> None:
        self._session, self._job, self._name, self._plot = session, job, name, plot
        self._current = current or session.require_fresh
        self.figure_button = menu_button(
            "Save figure…", "As PNG, SVG or PDF, at the width of a journal.", self._offer_figures
        )
        self.methods_button = button(
            "Copy methods",
            "Copy a paragraph for a paper, written from the settings that were used.",
            self.copy_methods,
        )
        self.widget = row(
            button("Export…", "Save the table, with its settings beside it.", self.export),
            self.figure_button,
            self.methods_button,
        )
        if name == "estimate":
            tooltip = "Add each track's place, time or features to the exported table."
            self.columns_button = menu_button("Columns…", tooltip, self._offer_columns)
            self.widget.insert(1, self.columns_button)

    def export(self, path: Path | None = None) -> None:
        with self._job.reporting():
            gather = self._gathering()
            if path := path or self._ask_where(f"{self._name}.csv", TABLE_FILES):
                inputs = files_of(self._session.viewer)
                self._job.start(lambda: export(*gather(), path, inputs=inputs), self._say_saved)

    def copy_methods(self) -> None:
        def finish(text: str) -> None:
            QApplication.clipboard().setText(text)
            self._job.say("The methods paragraph is on the clipboard.")

        with self._job.reporting():
            gather = self._gathering()
            self._job.start(lambda: methods_paragraph(*gather()), finish)

    def save_plot(self, path: Path | None = None, columns: int = 2) -> None:
        with self._job.reporting():
            self._current()
            suggestion = suggested_path(self._session, f"{self._name}.png")
            self._job.say(self._plot().save(path, suggestion, columns))

    def save_tracks_figure(self, path: Path | None = None, columns: int = 2) -> None:
        """As they are coloured and filtered now, over their movie if they have one."""
        with self._job.reporting():
            viewer, layer = self._session.viewer, self._session.layer
            tracks = self._current().result.tracks
            if not (target := path or self._ask_where("tracks.png", FIGURE_FILES)):
                return
            image, placement = movie_under(viewer, layer), Placement.of(layer)
            movie = None if image is None else LayerMovie.of(viewer, image)
            colours, inputs = layer.track_colors[origin_of(tracks).row], files_of(viewer)
            draw = partial(tracks_on_movie, tracks=tracks, colours=colours, key=key_of(layer))

            def work() -> list[Path]:
                backdrop = None if movie is None else movie.backdrop(tracks, placement)
                save_figure(
                    partial(draw, backdrop=backdrop), target, columns=columns, inputs=inputs
                )
                return [target]

            self._job.start(work, self._say_saved)

    def _gathering(self) -> Callable[[], tuple[Report, Prepared]]:
        """What gives the report and its tracks, off the GUI thread."""
        findings = self._current()
        if self._name != "estimate" and self._name not in findings.reports:
            raise InputError("There is no result yet.")
        return partial(findings.for_export, self._name, self._session.options.get("estimate"))

    def _ask_where(self, ending: str, kinds: str) -> Path | None:
        return ask_save_path(self.widget, suggested_path(self._session, ending), kinds)

    def _say_saved(self, paths: list[Path]) -> None:
        self._job.say(f"Saved {', '.join(path.name for path in paths)}.")

    def _offer_figures(self, menu: QMenu) -> None:
        if self._plot().draw is not None:
            offer_widths(menu, "This plot", self.save_plot)
        offer_widths(menu, "The tracks", self.save_tracks_figure)

    def _offer_columns(self, menu: QMenu) -> None:
        session = self._session
        if session.result is None:
            return
        tracks, ours = session.result.tracks, state_of(session.layer).get("results", [])
        features = origin_of(tracks).features
        titles = {axis: f"mean {axis}" for axis in calibration_of(tracks).axes}
        titles["time"] = "first time"
        if features is not None:
            titles |= {name: name for name in features if name not in (*ours, *titles)}
        kept = session.options.get("estimate", {}).get("keep", ())

        def on_chosen() -> None:
            keep = tuple(action.data() for action in menu.actions() if action.isChecked())
            session.options["estimate"] = {"keep": keep}

        for name in dict.fromkeys([*titles, *kept]):
            action = menu.addAction(literal(titles.get(name, name)), on_chosen)
            action.setCheckable(True)
            action.setChecked(name in kept)
            action.setData(name)


def offer_widths(menu: QMenu, subject: str, save: Callable[..., Any]) -> None:
    for columns, width in WIDTHS.items():
        menu.addAction(f"{subject}, {width}…", partial(save, None, columns))
