import re

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QMenu, QPushButton

from napari_diffusivity.plugin.forms.panel import Panel
from napari_diffusivity.plugin.forms.precision import SHARED
from napari_diffusivity.questions import all_questions
from support import OWN_FLAGS, SAME, clean, command, write_study


def test_load_settings_opens_the_file_and_restores_any_questions_options(
    viewer, dock, press, finish, tmp_path, monkeypatch
):
    arguments = write_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    main = dock()
    for name, question in all_questions().items():
        if name == "regions":
            continue
        command(name, *arguments, *OWN_FLAGS[name].split(), "-o", "command.csv")
        # A panel may be open before the settings are loaded, or only after.
        early = Panel(viewer, question) if name == "map" else None
        main.load_settings(tmp_path / "command.json")
        assert "are loaded" in finish(main)
        press(main)
        widget = main if name == "estimate" else press(early or Panel(viewer, question))
        widget.export(tmp_path / "widget.csv")
        found, expected = (pd.read_csv(f"{each}.csv") for each in ("widget", "command"))
        pd.testing.assert_frame_equal(found, expected, obj=name)


def test_regions_on_a_layer_are_restored_by_name(viewer, add_tracks, dock, press, tmp_path):
    add_tracks(clean())
    layers = [viewer.add_labels(np.full((500, 500), n), name=f"cells {n}") for n in (1, 2)]
    main, panel = press(dock()), dock("D by region")
    panel.regions.value = layers[1]
    press(panel).export(tmp_path / "a.csv")
    panel.regions.value = layers[0]
    main.load_settings(tmp_path / "a.json")
    assert panel.regions.value is layers[1]
    assert (
        "was a layer in napari"
        in command("regions", SAME[0], "--settings", tmp_path / "a.json").stderr
    )


def test_columns_chosen_for_the_export(add_tracks, dock, press, tmp_path):
    add_tracks(clean().assign(**{"R&D": 3}))
    widget = press(dock())
    (button,) = [b for b in widget.native.findChildren(QPushButton) if b.text() == "Columns…"]
    button.click()
    menu = button.findChild(QMenu)
    assert [action.data() for action in menu.actions()] == [
        "y",
        "x",
        "time",
        "y_err",
        "x_err",
        "R&D",
    ]
    for index in (1, 5):
        menu.actions()[index].trigger()
    menu.close()
    widget.export(tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv"))[-3:] == ["unit", "x", "R&D"]


def test_warnings_stand_out_and_name_fields_by_their_labels(add_tracks, dock, press, finish):
    add_tracks(clean().rename(columns={"x_err": "<b>x_err"}).drop(columns="y_err"))
    widget = dock()
    form = widget.form
    form.uncertainty.mode.value, form.uncertainty.features["x"].value = SHARED, "<b>x_err"
    form.calibration.frame_interval.value = "0.03"
    press(widget)
    lines = widget.summary.value.splitlines()
    assert re.match('Warning: .*leave out "Frame interval"', lines[0])
    assert "'<b>x_err'" in widget.summary.value
    document = widget.summary.native.document()
    first, last = (
        b.blockFormat().background().color() for b in (document.firstBlock(), document.lastBlock())
    )
    assert first != last
    form.calibration.frame_interval.value = "-1"
    widget.run()
    assert '"Frame interval" must be positive' in finish(widget)
