"""The tab that runs a folder of files with the current settings."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import CheckBox, FileEdit, SpinBox
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QMenu

from ...base.errors import InputError
from ...base.notices import warning
from ...base.workers import thread_count
from ...questions import all_questions
from ...questions.options import declared
from ...workflow.batch.experiment import run_batch
from ...workflow.batch.outcome import Experiment, describe_experiment, failures, headline_of
from ...workflow.batch.reporting import draw_results
from ...workflow.corrections import UNFIXED, fixes_in_use
from ...workflow.settings import Settings
from ..forms.card import Card
from ..forms.job import Job
from ..forms.outputs import offer_widths
from ..forms.pages import Page
from ..forms.parts import (
    MUTED,
    SHOWN,
    Fold,
    button,
    group,
    listen,
    literal,
    main_button,
    menu_button,
    on_event,
    paragraph,
    row,
    set_text,
    text_field,
)
from ..session import session_of
from .analyse import further_questions, menu_entry


class BatchTab(Page):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session, self.job = session_of(viewer), Job()
        self.folder = _path_field(
            "Folder", "Of track files or movies. Each subfolder is a condition.", "", mode="d"
        )
        self.questions: list[str] = []
        self.questions_button = menu_button(
            "", "What to ask of every file, besides D.", self._offer_questions
        )
        self.uses = paragraph(MUTED)
        self.output = _path_field(
            "Results", "Use the same one again to resume a run.", "beside the folder", mode="d"
        )
        self.samples = _path_field(
            "Sample sheet",
            "A CSV file with the columns file and condition. It may also give a replicate, a "
            "calibration, a region and frames for each file.",
            "none",
        )
        self.settings_file = _path_field(
            "Settings", "An export's JSON file.", "those of the Estimate tab", filter="*.json"
        )
        self.texts = {
            "reference": text_field("Reference", "The condition to compare with.", "every pair"),
            "pattern": text_field("Names", 'Only files such as "*_tracks.csv".', "all files"),
            "region": text_field(
                "Only in",
                'The region file beside each file, such as "{stem}.roi".',
                "anywhere",
            ),
            "labels": text_field(
                "Label images", 'For "D by region": such as "{stem}_mask.tif".', "none"
            ),
            "scheduler": text_field("Cluster", "A dask scheduler's address.", "this machine"),
        }
        self.fix = CheckBox(text="fix what the checks find", tooltip=declared(Settings)["fix"].help)
        self.jobs = SpinBox(
            value=1,
            min=1,
            max=max(thread_count(None), 2),
            label="Files at once",
            tooltip="How many files run at the same time.",
        )
        fields = (self.output, self.samples, self.settings_file, *self.texts.values())
        self.advanced = Fold(
            "Advanced", "Options that are seldom needed.", group(*fields, self.jobs, self.fix)
        )
        self.run_button = main_button("Run", "Analyse every file, and compare them.", self.run)
        self.card = Card(self.session.viewer)
        self.card.clear(
            "Put each condition's files in a subfolder, and choose the folder above them."
        )
        self._report = Path()
        self._outputs = row(
            button("Open report", "Open report.pdf, which has the methods too.", self._open_report),
            menu_button(
                "Save figure…",
                "As PNG, SVG or PDF, at the width of a journal.",
                lambda menu: offer_widths(menu, "This plot", self.save_plot),
            ),
        )
        self._outputs.enabled = False
        super().__init__(
            *(group(self.folder, row(self.questions_button, label="Questions")), self.uses),
            row(self.run_button, self.advanced.button, growing=self.run_button),
            *(self.advanced.body, self.job.widget, self.card.widget),
            growing=self.card.widget,
            footer=self._outputs,
        )
        for field in (self.settings_file, self.fix):
            field.changed.connect(self._show_choices)
        listen(self, [self.session.fields_changed], self._show_choices)
        on_event(self.native, (SHOWN,), self._show_choices)
        self._show_choices()

    def run(self) -> None:
        with self.job.reporting():
            if (folder := _chosen(self.folder)) is None:
                raise InputError("Choose the folder of track files or movies.")
            folder, main = folder.resolve(), self.session.main
            output = _chosen(self.output) or folder.parent / f"{folder.name}_results"
            typed = {name: field.value.strip() for name, field in self.texts.items()}
            options: dict[str, Any] = {name: text for name, text in typed.items() if text}
            if self.fix.value:
                options["fix"] = True
            work = partial(
                run_batch,
                folder,
                output,
                ask={name: main.options_in_view(name) if main else {} for name in self.questions},
                samples=_chosen(self.samples),
                settings=_chosen(self.settings_file) or self._current_settings(),
                jobs=self.jobs.value,
                **options,
            )
            self.advanced.set_open(False)
            self.job.start(work, partial(self._show, output))

    def save_plot(self, path: Path | None = None, columns: int = 2) -> None:
        with self.job.reporting():
            self.job.say(self.card.plot.save(path, self._report.with_name("results.png"), columns))

    def _current_settings(self) -> Settings:
        """One cell's fixes need not suit another, so each file gets its own diagnosis."""
        if self.session.main is None:
            return Settings()
        settings = self.session.main.estimate.form.for_other_files()
        return replace(settings, **UNFIXED, fix=bool(fixes_in_use(settings)))

    def _offer_questions(self, menu: QMenu) -> None:
        for question in further_questions():
            action = menu.addAction(menu_entry(question), partial(self._toggle, question.name))
            action.setCheckable(True)
            action.setChecked(question.name in self.questions)

    def _toggle(self, name: str) -> None:
        if name in self.questions:
            self.questions.remove(name)
        else:
            self.questions.append(name)
        self._show_choices()

    def _show_choices(self) -> None:
        titles = ["D", *(all_questions()[name].title for name in self.questions)]
        listed = ", ".join(titles) if len(titles) < 4 else f"D and {len(titles) - 1} more"
        self.questions_button.text = literal(f"{listed}  ▾")
        if _chosen(self.settings_file):
            set_text(self.uses, "With the settings of the file under Advanced.")
            return
        try:
            settings = self._current_settings()
        except InputError as error:
            set_text(self.uses, f"Correct the Estimate tab first. {error}")
            return
        set_text(self.uses, _describe(replace(settings, fix=settings.fix or self.fix.value)))

    def _show(self, output: Path, experiment: Experiment) -> None:
        notices = [
            *map(warning, failures(experiment)),
            *describe_experiment(experiment, by_file=False),
        ]
        self._report = output / "report.pdf"
        self.card.display(headline_of(experiment), [f"The results are in {output}."], notices)
        self.card.plot.visible = self._outputs.enabled = True
        self.card.plot.display(partial(draw_results, experiment=experiment))

    def _open_report(self) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report))):
            self.job.say(f"No program could open {self._report}.")


def _describe(settings: Settings) -> str:
    """Every setting that is not the default, so that none reaches the batch unseen."""
    options, changed = declared(Settings), []
    for name, option in options.items():
        value = getattr(settings, name)
        # The label of the columns is the name of the page on which they are chosen.
        label = name if name == "columns" else option.label.lower()
        if value is True:
            changed.append(label)
        elif value != option.default:
            changed.append(f"{label} {value}")
    if settings.filter:
        changed.append("the filter of the Explore tab")
    if not changed:
        return "With each file's own calibration. To give one, fill in the Estimate tab."
    return f"With the settings of the Estimate tab: {', '.join(changed)}."


def _path_field(label: str, tooltip: str, placeholder: str, **options: Any) -> FileEdit:
    field = FileEdit(label=label, tooltip=tooltip, **options)
    field.choose_btn.text = "…"
    field.line_edit.native.setPlaceholderText(placeholder)
    return field


def _chosen(field: FileEdit) -> Path | None:
    text = field.line_edit.value.strip()
    return Path(text).expanduser() if text not in ("", ".") else None
