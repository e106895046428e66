"""The tab that makes a Tracks layer from a file, a movie or localizations."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image, Points

from ..canvas.companions import is_companion
from ..forms.linking import LinkWidget
from ..forms.opening import OpenWidget
from ..forms.spots import SpotsWidget
from .steps import OneOf


def get_tracks_tab(viewer: Any) -> OneOf:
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
