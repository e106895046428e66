"""What holds the forms: a dock, a page that scrolls, tabs, and a menu of pages."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, Container
from napari.layers import Tracks
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..session import Session
from .parts import (
    DOCK_WIDTH,
    choose_quietly,
    column,
    delayed,
    group,
    layer_menu,
    listen,
    menu,
    on_event,
)

# The Qt property that marks our docks.
_OURS = "napari_diffusivity_dock"


class Dock(Container):
    """A widget that napari may dock. Ours share one tabbed place, as stacked they would not fit."""

    def __init__(self, *widgets: Any) -> None:
        super().__init__(widgets=list(widgets), labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self.native.setProperty(_OURS, True)
        windows = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
        self._window_sizes = [(window, window.size()) for window in windows]
        delayed(self, self._join_tabs)()

    def bring_forward(self) -> None:
        if isinstance(dock := self.native.parent(), QDockWidget):
            dock.show()
            dock.raise_()

    def _delete_if_closed(self) -> None:
        """napari only lets go of a dock that is closed, which would go on following the viewer."""
        if self.native.parent() is None:
            self.native.deleteLater()

    def _join_tabs(self) -> None:
        sizes, self._window_sizes = self._window_sizes, []
        dock = self.native.parent()
        window = dock.parent() if isinstance(dock, QDockWidget) else None
        if not isinstance(window, QMainWindow):
            return
        on_event(self.native, (QEvent.Type.ParentChange,), self._delete_if_closed)
        self.native.setMinimumWidth(DOCK_WIDTH)
        # Recent napari caps a dock's height at what it asks for, which would squash the figure.
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        for other in window.findChildren(QDockWidget):
            ours = other is not dock and other.widget() and other.widget().property(_OURS)
            if ours and not other.isHidden() and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                self.bring_forward()
                # While the docks were stacked, the window grew to hold both.
                window.layout().activate()
                for each, size in sizes:
                    if each is window and not window.isMaximized():
                        window.resize(size)
                return


class Page(Dock):
    """A body that scrolls if it must, above a footer that is always in view."""

    def __init__(self, *body: Any, growing: Any, footer: Any = None) -> None:
        super().__init__(*([] if footer is None else [footer]))
        self.margins = (4, 4, 4, 2)
        self.body = column(*body, growing=growing)
        self.scroll_area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scroll_area.setWidget(self.body.native)
        self.body.native.show()
        self.native.layout().insertWidget(0, self.scroll_area, 1)

    def add_tracks_menu(self, session: Session) -> None:
        """For a page that is a dock of its own."""
        self.insert(0, group(tracks_menu(session)))


class Tabs:
    """Each tab is built when it is first shown."""

    def __init__(self, builders: dict[str, Callable[[], Any]]) -> None:
        self._builders, self.built = builders, dict[str, Any]()
        self.native = QTabWidget()
        self.native.setUsesScrollButtons(False)
        self.native.setStyleSheet("QTabBar::tab { padding: 3px 8px; }")
        for name in builders:
            holder = QWidget()
            QVBoxLayout(holder).setContentsMargins(0, 0, 0, 0)
            self.native.addTab(holder, name)
        self.native.currentChanged.connect(lambda: self.page(self.current))

    @property
    def current(self) -> str:
        return list(self._builders)[self.native.currentIndex()]

    def page(self, name: str) -> Any:
        if name not in self.built:
            self.built[name] = page = self._builders[name]()
            self.native.widget(list(self._builders).index(name)).layout().addWidget(page.native)
            page.native.show()
        return self.built[name]

    def go_to(self, name: str) -> Any:
        self.native.setCurrentIndex(list(self._builders).index(name))
        return self.page(name)


class OneOf(Dock):
    """A menu of pages, of which the chosen one shows."""

    def __init__(
        self, label: str, tooltip: str, builders: dict[str, Callable[[], Any]], first: str
    ) -> None:
        self._builders, self.built = builders, dict[str, Any]()
        self.menu = menu(label, tooltip, list(builders))
        self.menu.native.setMaxVisibleItems(len(builders) + 1)
        top = group(self.menu)
        top.margins = (4, 4, 4, 0)
        super().__init__(top)
        self.native.layout().setSpacing(0)
        self.menu.changed.connect(self.choose)
        self.choose(first)

    def choose(self, name: str) -> Any:
        with self.menu.changed.blocked():
            self.menu.value = name
        if name not in self.built:
            self.built[name] = self._builders[name]()
            self.append(self.built[name])
            self.native.layout().setStretchFactor(self.built[name].native, 1)
        for each, page in self.built.items():
            page.visible = each == name
        return self.built[name]


def tracks_menu(session: Session) -> ComboBox:
    """The layer that every tab works on. All such menus show the same one."""

    def on_chosen(layer: Any) -> None:
        if layer is not None:
            session.choose(layer)

    tooltip = "The Tracks layer that every tab works on."
    widget = layer_menu(session.viewer, "Tracks", tooltip, (Tracks,))
    widget.changed.connect(on_chosen)
    listen(widget, [session.layer_chosen], lambda: choose_quietly(widget, session.layer))
    choose_quietly(widget, session.layer)
    return widget
