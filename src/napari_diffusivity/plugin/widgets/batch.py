"""Run a folder of files with one set of settings."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import napari
from magicgui.widgets import FileEdit, SpinBox

from ...base.errors import InputError
from ...base.workers import thread_count
from ...plots import distributions
from ...workflow.batch.experiment import Experiment, run_experiment
from ...workflow.batch.inputs import find_items
from ...workflow.export import Replay, read_settings
from ...workflow.settings import Settings
from ..session import session_of
from . import parts
from .calibration_form import CalibrationForm
from .job import Job
from .parts import Dock, button, group, row, set_lines, text_field
from .plot import Plot


class BatchWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session, self.job = session_of(viewer), Job()
        self.folder = FileEdit(mode="d", label="Folder", tooltip="Each subfolder is a condition.")
        self.output = FileEdit(mode="d", label="Results", tooltip="Use it again to resume a run.")
        self.samples = FileEdit(
            label="Sample sheet",
            tooltip="Optional: a CSV file with the columns file and condition.",
        )
        self.settings_file = FileEdit(
            label="Settings",
            filter="*.json",
            tooltip="Optional: an export's JSON file. The fields below override it.",
        )
        self.calibration = CalibrationForm()
        self.sigma = text_field(
            "Error (µm)",
            "A constant standard deviation, or the name of its column.",
            "found in each file",
        )
        self.jobs = SpinBox(
            value=1,
            min=1,
            max=max(thread_count(None), 2),
            label="Jobs (files)",
            tooltip="How many files run at once.",
        )
        self.scheduler = text_field(
            "Scheduler", "Optional: a dask scheduler's address.", "this machine"
        )
        self.run_button = button("Run", "Analyse every file, and compare the conditions.", self.run)
        self.summary, self.plot = parts.text_box("What was found."), Plot(self.session.viewer)
        paths = (self.folder, self.output, self.samples, self.settings_file)
        for path in paths:
            path.choose_btn.text = "…"
        save = button("Save figure…", "Save as PNG, SVG or PDF.", self.save_figure)
        super().__init__(
            group(
                *paths,
                *self.calibration.fields,
                self.calibration.length_scale,
                self.sigma,
                self.jobs,
                self.scheduler,
            ),
            *(row(self.run_button, save), self.job.widget, self.summary, self.plot),
            stretch=[(self.summary, 2), (self.plot, 3)],
        )

    def run(self) -> None:
        with self.job.reporting():
            folder, output = _chosen(self.folder), _chosen(self.output)
            if folder is None or output is None:
                raise InputError("Choose the folder of track files, and a folder for the results.")
            saved, sheet = _chosen(self.settings_file), _chosen(self.samples)
            replay = read_settings(saved) if saved else Replay(Settings())
            typed = {k: v for k, v in self.calibration.options.items() if v is not None}
            if sigma := self.sigma.value.strip():
                typed |= {"sigma": sigma, "variance": None}
            settings = replace(replay.settings, **typed)
            options = replay.options_of("estimate")
            jobs, scheduler = self.jobs.value, self.scheduler.value.strip() or None

            def work() -> Experiment:
                items = find_items([folder], output, sheet)
                return run_experiment(
                    items, settings, output, options=options, jobs=jobs, scheduler=scheduler
                )

            self.job.start(work, self._show)

    def save_figure(self, path: Path | None = None) -> None:
        with self.job.reporting():
            self.job.say(self.plot.save(path))

    def _show(self, experiment: Experiment) -> None:
        failures = [f"Error in {r.file}: {r.error}" for r in experiment.failures.itertuples()]
        set_lines(self.summary, [*experiment.describe(), *failures])
        self.plot.display(partial(distributions.conditions, summary=experiment.summary))


def _chosen(field: FileEdit) -> Path | None:
    text = field.line_edit.value.strip()
    return Path(text).expanduser() if text not in ("", ".") else None
