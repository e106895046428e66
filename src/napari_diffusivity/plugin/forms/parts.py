"""Small pieces that the forms are built from."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QLabel, QLineEdit, QMenu, QScrollArea, QSizePolicy

from ..canvas.companions import is_companion
from ..lifetime import on_destroyed

# Of the dock, in pixels. On a 1366-pixel screen it leaves the canvas about as wide as it is high.
DOCK_WIDTH = 410
# What a dock's margins, frames and scroll bar take from that.
_BORDERS = 56
# These styles are legible on both of napari's themes.
AMBER = "color: #201500; background-color: #ffd27a;"
MUTED = "color: #8a8f98;"
_LINK_STYLE = "background: transparent; text-align: left; padding: 2px 0;"
_MAIN_BUTTON_STYLE = (
    "QPushButton { background-color: #2f66d0; color: white; font-weight: bold; }"
    "QPushButton:hover { background-color: #4279e2; }"
)


def group(*widgets: Any, labels: bool = True, layout: str = "vertical", label: str = "") -> Any:
    container = Container(widgets=list(widgets), labels=labels, layout=layout, label=label)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    container.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
    if labels:
        direct = Qt.FindChildOption.FindDirectChildrenOnly
        rows = {widget.native.parent() for widget in widgets} - {container.native}
        names = [name for each in rows for name in each.findChildren(QLabel, options=direct)]
        on_event(container.native, _RESTYLING, partial(_align, names))
        for widget in widgets:
            widget.label_changed.connect(lambda: _align(names))
    return container


def column(*widgets: Any, growing: Any = None) -> Any:
    """Widgets without labels, of which the ``growing`` one takes the spare height."""
    container = group(*widgets, labels=False)
    if growing is not None:
        container.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        container.native.layout().setStretchFactor(growing.native, 1)
        # This takes the spare height while the growing widget is hidden.
        container.native.layout().addStretch()
    return container


def row(*widgets: Any, label: str = "", growing: Any = None) -> Any:
    container = group(*widgets, labels=False, layout="horizontal", label=label)
    if growing is not None:
        container.native.layout().setStretchFactor(growing.native, 1)
    return container


def _align(labels: list[Any]) -> None:
    """magicgui sizes labels before napari's font applies, which cuts them off."""
    widths = [label.fontMetrics().horizontalAdvance(label.text()) for label in labels]
    for label in labels:
        label.setFixedWidth(max(widths) + 12)


SHOWN, HIDDEN = QEvent.Type.Show, QEvent.Type.Hide
_RESTYLING = (SHOWN, QEvent.Type.Resize, QEvent.Type.StyleChange)


class _EventWatcher(QObject):
    kinds: tuple[Any, ...] = ()
    action: Callable[[], Any]

    def eventFilter(self, _: Any, event: Any) -> bool:
        if event.type() in self.kinds:
            self.action()
        return False


def on_event(native: Any, kinds: tuple[Any, ...], action: Callable[[], Any]) -> None:
    """Act whenever a Qt widget gets one of these kinds of event."""
    watcher = _EventWatcher(native)
    watcher.action, watcher.kinds = action, kinds
    native.installEventFilter(watcher)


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
    on_destroyed(widget.native, disconnect)


def delayed(widget: Any, action: Callable[[], Any], milliseconds: int = 0) -> Callable[[], None]:
    """A function that has the action done later, and only once however often it is called."""
    timer = QTimer(widget.native, singleShot=True, interval=milliseconds)
    timer.timeout.connect(lambda: action())
    return lambda: timer.start()


def button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(lambda: action())
    return widget


def main_button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    """The one button of a page that does its job."""
    widget = button(text, tooltip, action)
    widget.native.setStyleSheet(_MAIN_BUTTON_STYLE)
    return widget


def menu_button(text: str, tooltip: str, fill: Callable[[QMenu], None]) -> PushButton:
    """A button that opens a menu, which ``fill`` fills each time."""

    def open_menu() -> None:
        choices.clear()
        fill(choices)
        choices.popup(widget.native.mapToGlobal(widget.native.rect().bottomLeft()))

    widget = button(text, tooltip, open_menu)
    choices = QMenu(widget.native)
    return widget


def literal(text: str) -> str:
    """For a button or a menu entry, in which a lone & would mark a shortcut key."""
    return text.replace("&", "&&")


class Fold:
    """A ``button`` that shows or hides a ``body``. The caller places both."""

    def __init__(self, title: str, tooltip: str, body: Any) -> None:
        self.body, self.is_open = body, False
        self.button = button("", tooltip, lambda: self.set_open(not self.is_open))
        self.button.native.setStyleSheet(f"QPushButton {{ {_LINK_STYLE} }}")
        self._scroll_soon = delayed(body, partial(scroll_to, body), 30)
        body.visible = False
        self.set_title(title)

    def set_title(self, title: str) -> None:
        self.title = title
        self.button.text = f"{'▾' if self.is_open else '▸'} {literal(title)}"

    def set_open(self, is_open: bool) -> None:
        self.is_open = self.body.visible = is_open
        self.set_title(self.title)
        if is_open:
            self._scroll_soon()

    def holds(self, field: Any) -> bool:
        return self.body.native.isAncestorOf(field.native)


def scroll_to(widget: Any) -> None:
    """Bring it into view, or its top if it is too tall."""
    area = widget.native.parentWidget()
    while area is not None and not isinstance(area, QScrollArea):
        area = area.parentWidget()
    if area is not None:
        top = widget.native.mapTo(area.widget(), widget.native.rect().topLeft()).y()
        area.ensureVisible(0, top + widget.native.height(), 0, 0)
        area.ensureVisible(0, top, 0, 30)


def put_cursor_in(field: Any, folds: Iterable[Fold] = ()) -> None:
    """Focus a field, once any of the folds that hides it is open."""
    for fold in folds:
        if fold.holds(field):
            fold.set_open(True)
    scroll_to(field)
    field.native.setFocus()
    if isinstance(field.native, QLineEdit):
        field.native.selectAll()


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
    viewer: Any,
    label: str,
    tooltip: str,
    kinds: tuple[type, ...],
    first: Iterable[tuple[str, Any]] = (),
) -> ComboBox:
    """A menu that follows the viewer's layers, which come after the ``first`` choices."""

    def choices(_: Any) -> list[tuple[str, Any]]:
        layers: list[Any] = [each for each in viewer.layers if isinstance(each, kinds)]
        return [*first, *((each.name, each) for each in layers if not is_companion(each))]

    widget = menu(label, tooltip, choices)
    events = viewer.layers.events
    changes = [events.inserted, events.removed, events.reordered]
    listen(widget, [*changes, getattr(events, "renamed", events.changed)], widget.reset_choices)
    return widget


def choose_quietly(field: ComboBox, value: Any) -> None:
    """Bring a menu's choices up to date and choose one if it is there, with no signal."""
    with field.changed.blocked():
        field.reset_choices()
        if value in field.choices:
            field.value = value


def plain_label(style: str = "") -> Label:
    """It never reads users' text as markup."""
    widget = Label()
    widget.native.setTextFormat(Qt.TextFormat.PlainText)
    set_style(widget, style)
    return widget


def set_style(label: Label, style: str) -> None:
    # Without the selector, the style would also apply to the label's tooltip.
    label.native.setStyleSheet(f".QLabel {{ {style} }}")


def paragraph(style: str = "", *, least_width: int = DOCK_WIDTH - _BORDERS) -> Label:
    """Wrapped text that is hidden while empty. Fill it with `set_text`."""
    widget = plain_label(style)
    widget.native.setWordWrap(True)
    widget.native.setProperty("least_width", least_width)
    widget.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    # A height that is set in the middle of Qt's layout would not reach the widgets around it.
    on_event(widget.native, _RESTYLING, delayed(widget, partial(_fit_height, widget.native)))
    widget.visible = False
    return widget


def set_text(widget: Label, text: str) -> None:
    widget.value, widget.visible = text, bool(text)
    _fit_height(widget.native)


def _fit_height(label: Any) -> None:
    """A dock does not ask a wrapped label how tall it must be, so its height is fixed here."""
    # This also stops the layouts that do ask, which would cut the text off.
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    label.setMinimumHeight(0)
    width = max(label.width() if label.isVisible() else 0, label.property("least_width"))
    label.setFixedHeight(max(label.heightForWidth(width), 0))
