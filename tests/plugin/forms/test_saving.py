from pathlib import Path

import pytest
from magicgui.widgets import Container
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_diffusivity.plugin.forms.saving import TABLE_FILES, ask_save_path


@pytest.mark.parametrize("answer", ["Yes", "No"])
def test_a_name_typed_without_its_suffix_replaces_nothing_unasked(
    qtbot, monkeypatch, tmp_path, answer
):
    typed, asked = (str(tmp_path / "results"), "CSV (*.csv)"), []
    button = getattr(QMessageBox.StandardButton, answer)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: typed)
    monkeypatch.setattr(QMessageBox, "question", lambda *texts: asked.append(texts[2]) or button)
    existing = tmp_path / "results.csv"
    assert (ask_save_path(Container(), Path(), TABLE_FILES), asked) == (existing, [])
    existing.touch()
    chosen = ask_save_path(Container(), Path(), TABLE_FILES)
    assert chosen == (existing if answer == "Yes" else None)
    assert "results.csv already exists" in asked[0]
