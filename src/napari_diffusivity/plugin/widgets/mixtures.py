"""Panels for tracks that differ in D, from each other or over time."""

from collections.abc import Callable
from functools import partial

import napari
import numpy as np
from magicgui.widgets import FloatSpinBox

from ...analysis.populations import MAX_STATES
from ...pipeline import Result
from ...reports import Report, changes_report, populations_report, posterior_report
from ..colouring import segment_rows
from .panel import Panel
from .parts import menu


class PosteriorPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.prior = menu(
            "Prior",
            "population: learnt from these tracks. reference: assumes as little as it can.",
            ["population", "reference"],
        )
        purpose = "Gives short tracks a steadier D, never zero, and colours them by it."
        super().__init__(viewer, purpose, "Estimate the posterior", [self.prior])

    def plan(self, result: Result) -> Callable[[], Report]:
        return partial(
            posterior_report,
            result.tracks,
            self.prior.value,
            result.settings.confidence,
            self.session.scale,
        )

    def show_on_layer(self, report: Report) -> None:
        columns = {f"posterior_{name}": report.table[name] for name in ("D", "D_low", "D_high")}
        self.session.add_features(columns, "posterior_D")


class PopulationsPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        counts = [("chosen by BIC", 0), *((str(n), n) for n in range(1, MAX_STATES + 1))]
        self.n_states = menu("States (count)", "How many values of D to fit.", counts)
        purpose = "Sorts the tracks into a few states of D, and colours each by its state's."
        super().__init__(viewer, purpose, "Find populations", [self.n_states])

    def plan(self, result: Result) -> Callable[[], Report]:
        n_states = self.n_states.value or None
        return partial(populations_report, result.tracks, n_states, result.settings.confidence)

    def show_on_layer(self, report: Report) -> None:
        tracks = report.value.tracks
        columns = {
            "state": tracks["state"].where(tracks["state"] >= 0),
            "state_probability": tracks["probability"],
            "state_D": np.append(report.table["D"], np.nan)[tracks["state"]],
        }
        self.session.add_features(columns, "state_D")


class ChangesPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.false_alarm = FloatSpinBox(
            value=5,
            min=0.1,
            max=50,
            step=0.5,
            label="False alarms (%)",
            tooltip="The share of steady tracks that may be cut by chance.",
        )
        purpose = "Cuts tracks where D changes, and colours each segment by its own D."
        super().__init__(viewer, purpose, "Find changes", [self.false_alarm])

    def plan(self, result: Result) -> Callable[[], Report]:
        false_alarm = self.false_alarm.value / 100
        return partial(
            changes_report,
            result.tracks,
            false_alarm,
            result.settings.confidence,
            self.session.scale,
        )

    def show_on_layer(self, report: Report) -> None:
        session, table = self.session, report.table
        row = segment_rows(table, session.require_result().tracks._source_row, session.track_of_row)
        session.add_features(
            {"segment": table["segment"], "segment_D": table["D"]}, "segment_D", row
        )
