"""The steps of the main dock that offer a choice: getting tracks, and further questions."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image, Points

from ...questions import all_questions
from ..canvas.companions import is_companion
from .linking import LinkWidget
from .opening import OpenWidget
from .panel import Panel
from .spots import SpotsWidget
from .steps import OneOf


def getting(viewer: Any) -> OneOf:
    """It starts on the step that the layers call for."""
    starts: dict[str, Callable[[], Any]] = {
        "a track file": partial(OpenWidget, viewer),
        "a movie: find spots": partial(SpotsWidget, viewer),
        "localizations: link them": partial(LinkWidget, viewer),
    }
    kinds = {type(each) for each in viewer.layers if not is_companion(each)}
    first = list(starts)[2 if Points in kinds else 1 if Image in kinds else 0]
    page = OneOf("Start from", "What you have so far.", starts, first)

    def follow(event: Any) -> None:
        if isinstance(event.value, Points | Image) and not is_companion(event.value):
            linker = page.choose(list(starts)[2 if isinstance(event.value, Points) else 1])
            linker.layer.reset_choices()
            linker.layer.value = event.value

    viewer.layers.events.inserted.connect(follow)
    page.native.destroyed.connect(lambda: viewer.layers.events.inserted.disconnect(follow))
    return page


def asking(viewer: Any) -> OneOf:
    panels = {
        each.title: partial(Panel, viewer, each, embedded=True)
        for each in all_questions().values()
        if each.name != "estimate"
    }
    return OneOf(
        "Question",
        "What else to ask of these tracks.",
        dict(panels),
        all_questions()["populations"].title,
    )
