"""The tutorial in a window. It comes with the package, so it needs no network."""

import re
from importlib.resources import files
from typing import Any

from qtpy.QtWidgets import QDialog, QTextBrowser, QVBoxLayout

_IMAGE = re.compile(r"^!\[.*?\]\(.*?\)$", re.MULTILINE)
_LINK = re.compile(r"\[([^\]]*)\]\((?!https?:)[^)]*\)")


def tutorial_text() -> str:
    """As Markdown, without the images and the links to other pages, which are not installed."""
    text = files("napari_diffusivity").joinpath("tutorial.md").read_text(encoding="utf-8")
    return _LINK.sub(r"\1", _IMAGE.sub("", text))


def show_help(dock: Any) -> None:
    """The window stays open beside napari, so that the user can follow it."""
    window = dock.native.findChild(QDialog, "tutorial")
    if window is None:
        window = QDialog(dock.native, objectName="tutorial", windowTitle="Diffusivity tutorial")
        browser = QTextBrowser(openExternalLinks=True)
        browser.setMarkdown(tutorial_text())
        QVBoxLayout(window).addWidget(browser)
        window.resize(560, 640)
    window.show()
    window.raise_()
