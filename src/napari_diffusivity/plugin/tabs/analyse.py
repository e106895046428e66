"""The tab of further questions: the biology first, and the detailed checks last."""

from functools import partial
from typing import Any

from ...questions import all_questions
from ...questions.declaration import Question
from ..forms.pages import OneOf
from ..forms.panel import Panel

# Questions from this rank up are the detailed checks.
FIRST_CHECK = 100


def further_questions() -> list[Question[Any]]:
    return [each for each in all_questions().values() if each.name != "estimate"]


def menu_entry(question: Question[Any]) -> str:
    is_check = question.rank >= FIRST_CHECK
    if is_check and not question.title.startswith("Check"):
        return f"Check: {question.title[0].lower()}{question.title[1:]}"
    return question.title


class AnalyseTab(OneOf):
    def __init__(self, viewer: Any) -> None:
        panels = {menu_entry(each): partial(Panel, viewer, each) for each in further_questions()}
        super().__init__(
            "Question", "What to ask of these tracks.", dict(panels), next(iter(panels))
        )

    def panel(self, name: str) -> Panel:
        """Show the question of this name."""
        return self.choose(menu_entry(all_questions()[name]))
