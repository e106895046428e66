"""A matplotlib figure that follows napari's theme."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import Container
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QSizePolicy

from ...base.errors import InputError
from ...plots.style import Draw, finish, save_figure
from ..lifetime import on_destroyed
from .parts import listen
from .saving import FIGURE_FILES, ask_save_path, files_of

FONT_SIZE = 7.5
# In pixels. Below it the axes would vanish between their labels, so the page scrolls instead.
LEAST_HEIGHT = 130


class Plot(Container):
    def __init__(self, viewer: Any, *, tooltip: str = "", fixed_margins: bool = False) -> None:
        """``fixed_margins`` skips matplotlib's layout, which takes longer than the drawing."""
        super().__init__(labels=False, tooltip=tooltip)
        self.margins = (0, 0, 0, 0)
        self._viewer, self._fixed_margins = viewer, fixed_margins
        self.figure = Figure(dpi=100, layout=None if fixed_margins else "constrained")
        self.canvas = FigureCanvasQTAgg(self.figure)
        # Older matplotlib would still make a pending drawing after the canvas is deleted.
        on_destroyed(self.canvas, partial(setattr, self.canvas, "_draw_pending", False))
        self.canvas.setMinimumHeight(LEAST_HEIGHT)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.native.layout().addWidget(self.canvas)
        self.draw: Draw | None = None
        self._soon = QTimer(self.native, singleShot=True)
        self._soon.timeout.connect(lambda: self.display(self.draw))
        self.canvas.mpl_connect("resize_event", lambda _: self._fit_margins())
        listen(self, [viewer.events.theme], self._apply_theme)
        self._apply_theme()

    def display(self, draw: Draw | None) -> Any:
        """Show a drawing in place of the last, and return what it returns."""
        self.draw = draw
        for axes in self.figure.axes:
            # Clearing the figure would first rebuild each axes' ticks, for nothing.
            self.figure.delaxes(axes)
        self.figure.clear()
        drawn = draw(self.figure) if draw else None
        self._fit_margins()
        self._apply_theme()
        return drawn

    def display_soon(self, draw: Draw) -> None:
        """Draw once napari has repainted its canvas, so that the tracks are not kept waiting."""
        self.draw = draw
        self._soon.start(0)

    def save(self, path: Path | None, suggestion: Path, columns: int) -> str:
        """Save, asking where if need be, and return what to tell the user."""
        if self.draw is None:
            raise InputError("There is no figure yet.")
        path = path or ask_save_path(self, suggestion, FIGURE_FILES)
        if path is None:
            return ""
        save_figure(self.draw, path, columns=columns, inputs=files_of(self._viewer))
        return f"Saved {path.name}."

    def _fit_margins(self) -> None:
        if self._fixed_margins:
            width, height = self.figure.get_size_inches().clip(0.1)
            left, bottom = min(0.62 / width, 0.4), min(0.42 / height, 0.4)
            self.figure.subplots_adjust(left, bottom, 0.97, max(1 - 0.24 / height, 0.6))

    def _apply_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        finish(self.figure, theme.text.as_hex(), theme.background.as_hex(), FONT_SIZE)
        self.canvas.draw_idle()
