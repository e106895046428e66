"""Run a folder of files with one set of settings."""

from functools import partial
from pathlib import Path

import napari
from magicgui.widgets import CheckBox, FileEdit, SpinBox
from qtpy.QtWidgets import QMenu

from ...base.errors import InputError
from ...base.notices import note
from ...base.workers import thread_count
from ...plots import conditions
from ...questions import all_questions
from ...questions.options import declared
from ...workflow.batch.experiment import run_batch
from ...workflow.batch.outcome import Experiment, describe_experiment, failures
from ...workflow.settings import Settings
from ..forms import parts
from ..forms.calibration import CalibrationForm
from ..forms.job import Job
from ..forms.parts import Dock, button, group, row, set_lines, text_field
from ..forms.plot import Plot
from ..forms.saving import ask_open_path
from ..session import session_of


class BatchWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session, self.job = session_of(viewer), Job()
        self.folder = FileEdit(mode="d", label="Folder", tooltip="Each subfolder is a condition.")
        self.output = FileEdit(mode="d", label="Results", tooltip="Use it again to resume a run.")
        self.samples = FileEdit(
            label="Sample sheet",
            tooltip="Optional: a CSV file with the columns file and condition. It may also give "
            "a replicate, a calibration and labels for each file.",
        )
        self.settings_file = FileEdit(
            label="Settings",
            filter="*.json",
            tooltip="Optional: an export's JSON file. The fields below override it.",
        )
        self.ask = text_field(
            "Ask", "Questions or their exports' JSON files, with ; between them.", "only D"
        )
        add = button("Add…", "Add a question to ask of every file.", self._offer_questions)
        self.questions = QMenu(add.native)
        for question in list(all_questions().values())[1:]:
            self.questions.addAction(question.title, partial(self._add_question, question.name))
        self.questions.addAction("As in an export's settings file…", lambda: self._add_question())
        self.reference = text_field("Reference", "The condition to compare with.", "every pair")
        self.pattern = text_field("Names", 'Only files such as "*_tracks.csv".', "all files")
        self.labels_of_files = text_field(
            "Label images", "For regions: the image beside each file.", "{stem}_mask.tif"
        )
        self.calibration = CalibrationForm()
        self.sigma = text_field(
            "Error (µm)",
            "A constant standard deviation, or the name of its column.",
            "found in each file",
        )
        self.mends = {
            name: CheckBox(text=text, tooltip=declared(Settings)[name].help)
            for name, text in (("cut_wrong_links", "cut links"), ("remove_drift", "remove drift"))
        }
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
                row(self.ask, add, label="Ask"),
                self.reference,
                row(self.pattern, self.labels_of_files, label="Names, labels"),
                *self.calibration.fields,
                self.calibration.length_scale,
                self.sigma,
                row(*self.mends.values(), label="First"),
                row(self.jobs, self.scheduler, label="Jobs, cluster"),
            ),
            *(row(self.run_button, save), self.job.widget, self.summary, self.plot),
            stretch=[(self.summary, 2), (self.plot, 3)],
        )

    def run(self) -> None:
        with self.job.reporting():
            folder, output = _chosen(self.folder), _chosen(self.output)
            if folder is None or output is None:
                raise InputError("Choose the folder of track files, and a folder for the results.")
            typed = {k: v for k, v in self.calibration.options.items() if v is not None}
            for name in ("sigma", "pattern", "labels_of_files", "reference", "scheduler"):
                if text := getattr(self, name).value.strip():
                    typed[name.removesuffix("_of_files")] = text
            typed |= {name: True for name, box in self.mends.items() if box.value}
            work = partial(
                run_batch,
                folder,
                output,
                ask=[entry.strip() for entry in self.ask.value.split(";") if entry.strip()],
                samples=_chosen(self.samples),
                settings=_chosen(self.settings_file),
                jobs=self.jobs.value,
                **typed,
            )
            self.job.start(work, self._show)

    def _add_question(self, name: str | None = None) -> None:
        if entry := name or ask_open_path(self, "Settings (*.json)"):
            self.ask.value = "; ".join(filter(None, [self.ask.value.strip(), str(entry)]))

    def _offer_questions(self) -> None:
        owner = self.questions.parentWidget()
        self.questions.popup(owner.mapToGlobal(owner.rect().bottomLeft()))

    def save_figure(self, path: Path | None = None) -> None:
        with self.job.reporting():
            self.job.say(self.plot.save(path))

    def _show(self, experiment: Experiment) -> None:
        done = note("Done. Start with report.pdf, among the results.")
        found = describe_experiment(experiment, by_file=False)
        set_lines(self.summary, [done, *found, *map(note, failures(experiment))])
        self.plot.display(partial(conditions.pooled_D, summary=experiment.summary))


def _chosen(field: FileEdit) -> Path | None:
    text = field.line_edit.value.strip()
    return Path(text).expanduser() if text not in ("", ".") else None
