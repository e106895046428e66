"""One file's tracks and their diagnosis, made once and kept for every question asked of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.notices import Notice, note
from ..io.columns.source import Source
from ..questions.declaration import Question
from .loading import open_tracks, reading_settings, with_remembered
from .main_job import Prepared, prepare
from .settings import Settings

if TYPE_CHECKING:
    from .diagnosis import Review

NOTHING_TO_FIX = note("The diagnosis found nothing that it could fix.")


@dataclass
class Variant:
    """The file's tracks under some settings."""

    settings: Settings
    source: Source
    prepared: Prepared
    _review: "Review | None" = None

    def review(self) -> "Review":
        # It is slow to import, and a command writes its table first.
        from .diagnosis import review_of

        if self._review is None:
            self._review = review_of(self.prepared)
        return self._review


class FileJob:
    """``notices`` go before the file's own. ``read`` may stand in for `open_tracks`."""

    def __init__(
        self,
        path: Path,
        notices: Iterable[Notice] = (),
        read: Callable[[Path, Settings], Source] = open_tracks,
    ) -> None:
        self._path, self._notices, self._read = path, list(notices), read
        self._variants: list[Variant] = []

    def for_question(
        self, question: Question[Any], settings: Settings, options: Mapping[str, Any]
    ) -> Variant:
        """If the settings ask for the fixes, the result's settings hold those that were made."""
        unfixed = self._variant(replace(settings, fix=False))
        if not settings.fix:
            return unfixed
        changes = unfixed.review().changes(question, options)
        if not changes:
            return replace(unfixed, prepared=unfixed.prepared.with_notices([NOTHING_TO_FIX]))
        return self._variant(replace(unfixed.settings, **changes))

    def _variant(self, settings: Settings) -> Variant:
        source = None
        for variant in self._variants:
            if variant.settings == settings:
                return variant
            if reading_settings(variant.settings) == reading_settings(settings):
                source = variant.source
        if source is None:
            source = self._read(self._path, settings)
            source.notes[:0] = self._notices
        prepared = prepare(source, with_remembered(source, settings))
        self._variants.append(Variant(settings, source, prepared))
        return self._variants[-1]
