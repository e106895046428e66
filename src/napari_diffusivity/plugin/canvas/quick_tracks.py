"""Keep time moves quick on large Tracks layers.

At every move, napari measures each Tracks layer's extent again and redraws its thumbnail: a
quarter of a second for two million points, though no point has changed. This is the one file that
leans on napari's private names. If they go, nothing breaks, and time moves at napari's own speed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from napari import layers

_SKIPPED = ("_clear_extent", "_update_thumbnail")


class Tracks(layers.Tracks):
    """For our own layers. It keeps napari's class name, from which napari takes a layer's type."""

    _measured: tuple[Any, Any] = (None, None)

    @property
    def _extent_data(self) -> Any:
        if self._measured[0] is not self.data:
            self._measured = self.data, super()._extent_data
        return self._measured[1].copy()

    def _update_thumbnail(self) -> None:
        """It would only repeat that of the user's layer."""


@contextmanager
def only_time_moves(layer: Any) -> Iterator[None]:
    """Spare a user's layer that work, for a block that changes nothing but the time."""
    vars(layer).update(dict.fromkeys(_SKIPPED, lambda: None))
    try:
        yield
    finally:
        for name in _SKIPPED:
            del vars(layer)[name]
