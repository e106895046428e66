"""For the callers that do not use `diagnosis` yet."""

from typing import Any

from ..base.notices import Notice
from ..questions.declaration import Question
from .diagnosis import review_of
from .main_job import Prepared


def verdicts_for(question: Question[Any], prepared: Prepared) -> list[Notice]:
    return review_of(prepared).notices(question) if question.checked else []


def notices_of_checks(verdicts: list[Notice]) -> list[Notice]:
    return verdicts
