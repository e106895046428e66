"""The diagnosis that runs behind every answer, and its fixes as changes to the settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..analysis.checks.advice import advice, changes
from ..analysis.checks.corrections import Corrections
from ..analysis.checks.examination import Examination, examine
from ..base.notices import Notice
from ..questions.declaration import Question
from .main_job import Prepared


@dataclass(frozen=True)
class Review:
    """The examination of a job's tracks, and the corrections that they had already."""

    examination: Examination
    applied: Corrections

    def notices(
        self, question: Question[Any] | None = None, options: Mapping[str, Any] | None = None
    ) -> list[Notice]:
        """At most one warning, then the findings. ``options`` are the question's own."""
        if question and not question.checked:
            return []
        examination = self._for(question, options)
        # These two were judged under free diffusion. A fit of the motion tests them under its own.
        if question and question.fits_motion:
            examination = examination.without("exposure", "errors")
        return advice(examination, self.applied, question.name if question else "")

    def changes(
        self, question: Question[Any] | None = None, options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The changes to the settings that fix every fault but the exposure."""
        examination = self._for(question, options)
        found = changes(examination, self.applied, examination.fixed)
        ignored = question.without if question else ()
        return {name: value for name, value in found.items() if name not in ignored}

    def _for(
        self, question: Question[Any] | None, options: Mapping[str, Any] | None
    ) -> Examination:
        """The faults as they bear on this question."""
        if question and question.models_links(options or {}):
            return self.examination.without("links")
        if question and question.fits_motion:
            return self.examination.with_any_drift_named()
        return self.examination


def review_of(prepared: Prepared) -> Review:
    """This is the costly call. What the `Review` is then asked takes no time."""
    settings = prepared.settings
    return Review(
        examine(prepared.tracks, settings.brightness), Corrections.from_settings(settings)
    )
