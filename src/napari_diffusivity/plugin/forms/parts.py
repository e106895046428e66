"""Small pieces that the widgets are built from."""

import html
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton, TextEdit
from napari.layers import Tracks
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QApplication, QDockWidget, QLabel, QLineEdit, QMainWindow, QSizePolicy

from ...base.notices import Level, Notice, note
from ...questions.report import Report
from ..canvas.companions import is_companion

MIN_WIDTH = 370
# Of warnings, in pixels. Beyond it they scroll, or the window would outgrow the screen.
_TALLEST = 200
AMBER = "color: #201500; background-color: #ffd27a"
_LINE_STYLE = "margin: 0 0 2px 0; white-space: pre-wrap"
_WARNING_STYLE = f"{_LINE_STYLE}; {AMBER}"
_OURS = "napari_diffusivity_dock"


def group(*widgets: Any, labels: bool = True, layout: str = "vertical", label: str = "") -> Any:
    container = Container(widgets=list(widgets), labels=labels, layout=layout, label=label)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    container.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
    if labels:
        direct = Qt.FindChildOption.FindDirectChildrenOnly
        rows = {widget.native.parent() for widget in widgets} - {container.native}
        align = partial(
            _align, [n for each in rows for n in each.findChildren(QLabel, options=direct)]
        )
        _OnLayout(container.native, align)
        for widget in widgets:
            widget.label_changed.connect(lambda: align())
    return container


def _align(labels: list[Any]) -> None:
    """magicgui sizes labels before napari's font applies, which cuts them off."""
    widths = [label.fontMetrics().horizontalAdvance(label.text()) for label in labels]
    for label in labels:
        label.setFixedWidth(max(widths) + 12)


def _fit_height(label: Any) -> None:
    """A dock does not ask a wrapped label how tall it must be at its present width."""
    label.setMinimumHeight(0)
    least = 170 if label.property("narrow") else MIN_WIDTH - 42
    label.setFixedHeight(max(label.heightForWidth(max(label.width(), least)), 0))


def on_shown_or_hidden(widget: Any, action: Callable[[], None]) -> None:
    _OnLayout(widget, action, (QEvent.Type.Show, QEvent.Type.Hide))


class _OnLayout(QObject):
    """Acts when a widget is shown, resized or restyled, or on other ``kinds`` of event."""

    def __init__(
        self, widget: Any, action: Callable[[], None], kinds: tuple[Any, ...] = ()
    ) -> None:
        super().__init__(widget)
        self._action = action
        self._kinds = kinds or (QEvent.Type.Show, QEvent.Type.Resize, QEvent.Type.StyleChange)
        widget.installEventFilter(self)

    def eventFilter(self, _: Any, event: Any) -> bool:
        # They are gone if Python collected this object before Qt did.
        if event.type() in getattr(self, "_kinds", ()):
            self._action()
        return False


def row(*widgets: Any, label: str = "") -> Any:
    return group(*widgets, labels=False, layout="horizontal", label=label)


def button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(lambda: action())
    return widget


def text_field(label: str, tooltip: str, placeholder: str = "") -> LineEdit:
    field = LineEdit(label=label, tooltip=tooltip)
    field.native.setPlaceholderText(placeholder)
    return field


def menu(label: str, tooltip: str, choices: Any = ()) -> ComboBox:
    """A long name among the choices does not widen the dock."""
    widget = ComboBox(label=label, tooltip=tooltip, choices=choices)
    policy = widget.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    widget.native.setSizeAdjustPolicy(policy)
    widget.native.setMinimumContentsLength(4)
    return widget


def layer_menu(
    viewer: Any, label: str, tooltip: str, kinds: tuple[type, ...], nothing: str | None = None
) -> ComboBox:
    """A menu that follows the viewer's layers. ``nothing`` names a first choice of None."""

    def choices(_: Any) -> list[tuple[str, Any]]:
        layers: list[Any] = [each for each in viewer.layers if isinstance(each, kinds)]
        found = [(each.name, each) for each in layers if not is_companion(each)]
        return [(nothing, None), *found] if nothing else found

    widget = menu(label, tooltip, choices)
    events = viewer.layers.events
    changes = [events.inserted, events.removed, events.reordered]
    listen(widget, [*changes, getattr(events, "renamed", events.changed)], widget.reset_choices)
    return widget


def tracks_menu(session: Any) -> ComboBox:
    """The layer that every step works on. All such menus show the same one."""
    widget = layer_menu(
        session.viewer, "Tracks", "The Tracks layer that each step works on.", (Tracks,)
    )

    def show_chosen() -> None:
        with widget.changed.blocked():
            widget.reset_choices()
            if session.layer in widget.choices:
                widget.value = session.layer

    widget.changed.connect(lambda layer: layer is not None and session.choose(layer))
    listen(widget, [session.layer_chosen], show_chosen)
    show_chosen()
    return widget


def on_enter(widget: Any, action: Callable[[], Any]) -> None:
    """For every text box and number box in it."""
    for box in widget.native.findChildren(QLineEdit):
        box.returnPressed.connect(lambda: action())


def listen(widget: Any, emitters: list[Any], callback: Callable[[], Any]) -> None:
    """Connect for as long as the widget's Qt object lives, which may be less than the viewer."""

    def relay(*_: Any) -> None:
        callback()

    def disconnect() -> None:
        for emitter in emitters:
            emitter.disconnect(relay)

    for emitter in emitters:
        emitter.connect(relay)
    widget.native.destroyed.connect(disconnect)


def notice() -> Label:
    """A wrapped line that is hidden while empty. It never reads users' text as markup."""
    widget = Label()
    widget.native.setTextFormat(Qt.TextFormat.PlainText)
    widget.native.setWordWrap(True)
    widget.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    widget.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    _OnLayout(widget.native, partial(_fit_height, widget.native))
    widget.visible = False
    return widget


def set_notice(widget: Label, text: str) -> None:
    widget.value, widget.visible = text, bool(text)
    _fit_height(widget.native)


def text_box(tooltip: str) -> TextEdit:
    widget = TextEdit(tooltip=tooltip)
    widget.read_only = True
    widget.native.setMinimumHeight(48)
    widget.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    return widget


def report_lines(report: Report, of_tracks: Sequence[Notice]) -> list[Notice]:
    """The warnings about the tracks, and all that the report says."""
    warnings = [each for each in of_tracks if each.level is Level.WARNING]
    return [*warnings, *map(note, [report.headline, *report.context]), *report.notices]


def set_lines(widget: TextEdit, lines: Sequence[Notice], later: Sequence[Notice] = ()) -> None:
    """Warnings stand out on either theme. Those among the ``lines`` come first, and always show."""
    first = {each.text: each for each in lines if each.level is Level.WARNING}
    others = [each for each in lines if each.level is not Level.WARNING]

    def paragraphs(notices: Iterable[Notice]) -> str:
        return "".join(
            f'<p style="{_WARNING_STYLE}"><b>Warning:</b> {html.escape(each.text)}</p>'
            if each.level is Level.WARNING
            else f'<p style="{_LINE_STYLE}">{html.escape(each.text)}</p>'
            for each in notices
        )

    box = widget.native
    box.setHtml(paragraphs(first.values()))
    measured = box.document().clone()
    measured.setTextWidth(max(box.width(), MIN_WIDTH) - 45)
    box.setMinimumHeight(48 + (min(round(measured.size().height()), _TALLEST) if first else 0))
    box.setHtml(paragraphs([*first.values(), *others, *later]))


class Dock(Container):
    """A top-level widget. Ours share one tabbed place, since stacked they would not fit."""

    def __init__(self, *widgets: Any, stretch: Sequence[tuple[Any, int]] = ()) -> None:
        super().__init__(widgets=list(widgets), labels=False)
        self.margins = (6, 2, 6, 4)
        layout = self.native.layout()
        layout.setSpacing(4)
        self.native.setMinimumWidth(MIN_WIDTH - 30)
        self.native.setProperty(_OURS, True)
        for widget, share in stretch:
            layout.setStretchFactor(widget.native, share)
        if not stretch:
            layout.addStretch()
        self._window_sizes = [
            (w, w.size()) for w in QApplication.topLevelWidgets() if w.isVisible()
        ]
        self._docking = QTimer(self.native, singleShot=True)
        self._docking.timeout.connect(self._join_tabs)
        self._docking.start(0)

    def bring_forward(self) -> None:
        if isinstance(dock := self.native.parent(), QDockWidget):
            dock.show()
            dock.raise_()

    def _join_tabs(self) -> None:
        sizes, self._window_sizes = self._window_sizes, []
        dock = self.native.parent()
        window = dock.parent() if isinstance(dock, QDockWidget) else None
        if not isinstance(window, QMainWindow):
            return
        self.native.setMinimumWidth(MIN_WIDTH)
        # Recent napari caps a dock's height at what it asks for, which would squash the figure.
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        for other in window.findChildren(QDockWidget):
            ours = other is not dock and other.widget() and other.widget().property(_OURS)
            if ours and not other.isHidden() and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                # While the docks were stacked, the window grew to hold both.
                window.layout().activate()
                for each, size in sizes:
                    if each is window and not window.isMaximized():
                        window.resize(size)
                return
