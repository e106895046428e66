"""In napari, messages call an option by the label of its field."""

from functools import cache

from ..base.wording import Interface
from ..questions import all_questions
from ..questions.options import declared
from ..workflow.settings import Settings


@cache
def widget_face() -> Interface:
    options = [*(each.own_options for each in all_questions().values()), declared(Settings)]
    labels = {name: each.label for own in options for name, each in own.items()}
    return Interface("widget", {name: f'"{label}"' for name, label in labels.items()})
