"""The tab that makes a Tracks layer from a movie, localizations or a file."""

from functools import partial
from typing import Any

from napari.layers import Image, Points

from ..canvas.companions import is_companion
from ..forms.finding import FindTracksPage
from ..forms.linking import LinkPage
from ..forms.opening import OpenPage
from ..forms.pages import OneOf

MOVIE, LOCALIZATIONS, FILE = "a movie", "localizations", "a track file"


class GetTracksTab(OneOf):
    def __init__(self, viewer: Any) -> None:
        pages = {MOVIE: FindTracksPage, LOCALIZATIONS: LinkPage, FILE: OpenPage}
        shown = [each for each in viewer.layers if not is_companion(each)]
        first = MOVIE if any(isinstance(each, Image) for each in shown) else FILE
        if any(isinstance(each, Points) and each.visible for each in shown):
            first = LOCALIZATIONS
        builders: dict[str, Any] = {name: partial(page, viewer) for name, page in pages.items()}
        super().__init__("Start from", "What you have so far.", builders, first)

    def start_from(self, layer: Any) -> None:
        """An Image or a Points layer."""
        page = self.choose(MOVIE if isinstance(layer, Image) else LOCALIZATIONS)
        page.layer.reset_choices()
        page.layer.value = layer
