"""The main dock, whose tabs are in the order of the work."""

from functools import partial
from typing import Any

import napari
from napari.layers import Image, Points

from ..base.notices import Fix
from ..questions import all_questions
from .canvas.colouring import state_of
from .canvas.companions import is_companion
from .canvas.picking import on_track_clicked
from .forms.help import show_help
from .forms.pages import Dock, Tabs, tracks_menu
from .forms.panel import Panel
from .forms.parts import button, group, listen, row
from .idle import compile_when_idle
from .lifetime import on_destroyed
from .session import session_of
from .tabs.analyse import AnalyseTab, menu_entry
from .tabs.batch import BatchTab
from .tabs.estimate import EstimateTab
from .tabs.explore import ExploreTab
from .tabs.get_tracks import GetTracksTab

GET_TRACKS, ESTIMATE, EXPLORE = "Get tracks", "Estimate", "Explore"
ANALYSE, BATCH = "Analyse", "Batch"


class MainDock(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session = session = session_of(viewer)
        viewer = session.viewer
        # napari's menu does not recognise a dock that we opened ourselves, and opens a second.
        if session.main is not None:
            session.main.close_dock()
        self.layer_menu = tracks_menu(session)
        self.help_button = button("Help", "Open the tutorial.", lambda: show_help(self))
        self.estimate = EstimateTab(session, self.apply_fix)
        self.tabs = Tabs(
            {
                GET_TRACKS: partial(GetTracksTab, viewer),
                ESTIMATE: lambda: self.estimate,
                EXPLORE: partial(ExploreTab, viewer),
                ANALYSE: partial(AnalyseTab, viewer),
                BATCH: partial(BatchTab, viewer),
            }
        )
        chosen = group(self.layer_menu)
        super().__init__(row(chosen, self.help_button, growing=chosen))
        self.margins = (6, 0, 6, 2)
        self.native.layout().addWidget(self.tabs.native, 1)
        session.main = self
        self.tabs.page(ESTIMATE)
        self.tabs.go_to(GET_TRACKS if session.layer is None else ESTIMATE)

        listen(self, [session.layer_added], lambda: self.go_to(ESTIMATE))
        on_track_clicked(self, session, self._show_track)
        inserted, on_inserted = viewer.layers.events.inserted, self._on_inserted
        inserted.connect(on_inserted)
        on_destroyed(self.native, lambda: inserted.disconnect(on_inserted))
        on_destroyed(self.native, lambda: session.forget(self))
        compile_when_idle(self)

    def go_to(self, tab: str) -> Any:
        self.bring_forward()
        return self.tabs.go_to(tab)

    def ask(self, name: str) -> Panel:
        """Show the question of this name."""
        return self.go_to(ANALYSE).panel(name)

    def options_in_view(self, name: str) -> dict[str, Any]:
        """A question's options as its panel has them, less those that name a layer."""
        question = all_questions()[name]
        panel = self.tabs.page(ANALYSE).built.get(menu_entry(question))
        values = self.session.options.get(name, {}) if panel is None else panel.form.values
        own = question.own_options
        return {
            key: value for key, value in values.items() if value is not None and not own[key].file
        }

    def apply_fix(self, fix: Fix) -> None:
        if fix.question:
            panel = self.ask(fix.question)
            panel.form.show(fix.options)
            panel.run()
        else:
            self.go_to(ESTIMATE).apply_fix(fix)

    def close_dock(self) -> None:
        self.session.forget(self)
        if self.native.parent() is not None:
            self.session.viewer.window.remove_dock_widget(self.native)
        self.native.deleteLater()

    def _on_inserted(self, event: Any) -> None:
        """A movie or localizations need tracking. A movie beside tracks is likelier their own."""
        layer = event.value
        if is_companion(layer):
            return
        is_first_movie = isinstance(layer, Image) and self.session.layer is None
        if is_first_movie or (isinstance(layer, Points) and state_of(layer).get("path")):
            self.tabs.go_to(GET_TRACKS).start_from(layer)

    def _show_track(self, track: int | None) -> None:
        """From any tab, unless another of our docks is in front of this one."""
        if track is not None and not self.native.visibleRegion().isEmpty():
            self.tabs.go_to(EXPLORE).select(track)
        elif EXPLORE in self.tabs.built:
            self.tabs.built[EXPLORE].select(None)
