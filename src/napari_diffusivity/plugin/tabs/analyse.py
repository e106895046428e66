"""The tab of further questions."""

from functools import partial
from typing import Any

from ...questions import all_questions
from ..forms.panel import Panel
from .steps import OneOf


def analyse_tab(viewer: Any) -> OneOf:
    questions = [each for each in all_questions().values() if each.name != "estimate"]
    return OneOf(
        "Question",
        "What else to ask of these tracks.",
        {each.title: partial(Panel, viewer, each, embedded=True) for each in questions},
        all_questions()["populations"].title,
    )
