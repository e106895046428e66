"""The tabs of the main dock, in the order of the work. Each is built when it is first shown."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QTabWidget

from ..forms.parts import Dock, group, menu

GET, ESTIMATE, EXPLORE, ASK, BATCH = "Get tracks", "Estimate", "Explore", "Ask", "Batch"


class Steps:
    def __init__(self, builders: dict[str, Callable[[], Any]]) -> None:
        self._builders, self.pages = builders, dict[str, Any]()
        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 7px; }")
        self.tabs.setMinimumHeight(150)
        for name in builders:
            area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.tabs.addTab(area, name)
        self.tabs.currentChanged.connect(lambda index: self.page(self.tabs.tabText(index)))

    def page(self, name: str) -> Any:
        if name not in self.pages:
            self.pages[name] = self._builders[name]()
            self.tabs.widget(list(self._builders).index(name)).setWidget(self.pages[name].native)
            self.pages[name].native.show()
        return self.pages[name]

    def go_to(self, name: str) -> Any:
        self.tabs.setCurrentIndex(list(self._builders).index(name))
        return self.page(name)


class OneOf(Dock):
    """A menu of widgets, of which the chosen one shows."""

    def __init__(
        self, label: str, tooltip: str, builders: dict[str, Callable[[], Any]], first: str
    ) -> None:
        self._builders, self.built = builders, dict[str, Any]()
        self.menu = menu(label, tooltip, list(builders))
        self.menu.native.setMaxVisibleItems(len(builders))
        super().__init__(group(self.menu), stretch=[(self.menu, 0)])
        self.margins = (0, 4, 0, 0)
        self.menu.changed.connect(self.choose)
        self.choose(first)

    def choose(self, name: str) -> Any:
        with self.menu.changed.blocked():
            self.menu.value = name
        if name not in self.built:
            self.built[name] = self._builders[name]()
            self.append(self.built[name])
            self.native.layout().setStretchFactor(self.built[name].native, 1)
        for each, widget in self.built.items():
            widget.visible = each == name
        return self.built[name]
