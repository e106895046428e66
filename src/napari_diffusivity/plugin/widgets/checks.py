"""Panels that say whether to trust D: the errors, the fit and the drift."""

from collections.abc import Callable
from functools import partial

import napari

from ...analysis.drift import MIN_TRACKS
from ...errors import InputError
from ...pipeline import Result, noise_correction
from ...reports import Report, drift_report, fit_report, noise_report
from .panel import Panel
from .parts import button


class NoisePanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.apply_button = button("Use these errors", "Estimate again with them.", self._apply)
        purpose = "Reported errors are often too small. This fits their size from the steps."
        super().__init__(viewer, purpose, "Fit the errors", [], [self.apply_button])

    def plan(self, result: Result) -> Callable[[], Report]:
        return partial(noise_report, result.tracks, result.settings.confidence)

    def _apply(self) -> None:
        with self.job.reporting():
            if self.report is None or not self.report.value.determined:
                raise InputError("The data cannot tell the errors well enough to use the fit.")
            self.rerun_estimate(noise_correction(self.session.require_result(), self.report.value))


class FitPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        purpose = (
            "Tests each track for free diffusion, and colours it by its p-value. To filter by "
            'the outcome, use "Explore tracks".'
        )
        super().__init__(viewer, purpose, "Check the fit", [])

    def plan(self, result: Result) -> Callable[[], Report]:
        return partial(fit_report, result.tracks)

    def show_on_layer(self, report: Report) -> None:
        self.session.add_features({n: report.table[n] for n in ("p_value", "hint")}, "p_value")


class DriftPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.apply_button = button(
            "Estimate without the drift",
            "Estimate again on corrected positions. The layer's own points do not move.",
            lambda: self.rerun_estimate({"remove_drift": True}),
        )
        purpose = "Measures the motion that all tracks share, frame by frame."
        super().__init__(viewer, purpose, "Measure the drift", [], [self.apply_button])

    def plan(self, result: Result) -> Callable[[], Report]:
        if result.settings.remove_drift:
            raise InputError('The drift is removed already. Undo that in "Estimate diffusion".')
        return partial(drift_report, result.tracks, MIN_TRACKS)
