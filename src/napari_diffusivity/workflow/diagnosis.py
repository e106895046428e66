"""The diagnosis that runs behind every answer, and its fixes as changes to the settings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
        return advice(self._for(question, options), self.applied, question.name if question else "")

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
        """Wrong links are no fault for a question that allows for them."""
        if question is None or not question.models_links(options or {}):
            return self.examination
        faults = tuple(each for each in self.examination.faults if each.cause != "links")
        return replace(self.examination, faults=faults)


def review_of(prepared: Prepared) -> Review:
    """This is the costly call. What the `Review` is then asked takes no time."""
    settings = prepared.settings
    return Review(
        examine(prepared.tracks, settings.brightness), Corrections.from_settings(settings)
    )
