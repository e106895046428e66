"""Drag a value along the x axis of a plot."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt

from ...plots.style import ORANGE
from .parts import delayed
from .plot import Plot

# How far from the line the mouse may take hold of it, in screen pixels.
GRIP = 12


class DraggedLine:
    """``on_drag`` follows the mouse as often as it can keep up, and ``on_drop`` is called once."""

    def __init__(
        self, plot: Plot, on_drag: Callable[[float], None], on_drop: Callable[[float], None]
    ) -> None:
        self._canvas, self._on_drag, self._on_drop = plot.canvas, on_drag, on_drop
        self.axes: Any = None
        self._value, self._line = 0.0, None
        self._follow = delayed(plot, self._report_drag)
        self._canvas.mpl_connect("button_press_event", self._on_press)
        self._canvas.mpl_connect("motion_notify_event", self._on_move)
        self._canvas.mpl_connect("button_release_event", self._on_release)

    def place(self, axes: Any, value: float = 0.0) -> None:
        """With no axes, there is nothing to drag."""
        self.axes, self._value, self._line = axes, value, None

    def _is_near(self, event: Any) -> bool:
        if self.axes is None or event.inaxes is None:
            return False
        x = self.axes.get_xaxis_transform().transform((self._value, 0))[0]
        return abs(event.x - x) <= GRIP * self._canvas.device_pixel_ratio

    def _on_press(self, event: Any) -> None:
        if event.button == 1 and self._is_near(event):
            self._line = self.axes.axvline(self._value, color=ORANGE)

    def _on_move(self, event: Any) -> None:
        if self._line is None:
            shapes = Qt.CursorShape
            self._canvas.setCursor(
                shapes.SplitHCursor if self._is_near(event) else shapes.ArrowCursor
            )
            return
        low, high = self.axes.get_xlim()
        value = self.axes.transData.inverted().transform((event.x, event.y))[0]
        # Two digits make a value that can be quoted.
        self._value = float(f"{min(max(value, low), high):.2g}")
        self._line.set_xdata([self._value] * 2)
        self._canvas.draw_idle()
        self._follow()

    def _report_drag(self) -> None:
        # The mouse may have been released since this was scheduled.
        if self._line is not None:
            self._on_drag(self._value)

    def _on_release(self, _: Any) -> None:
        if self._line is not None:
            self._line = None
            self._on_drop(self._value)
