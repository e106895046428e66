import numpy as np
import pandas as pd
from qtpy.QtWidgets import QMenu

from napari_diffusivity.plugin.forms.panel import Panel
from napari_diffusivity.questions import all_questions
from support import OWN_FLAGS, SAME, clean, command, write_study


def test_load_settings_opens_the_file_and_restores_any_questions_options(
    viewer, main, press, finish, export, tmp_path, monkeypatch
):
    arguments = write_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    tab = main.estimate
    for name, question in all_questions().items():
        if name == "regions":
            continue
        command(name, *arguments, *OWN_FLAGS[name].split(), "-o", "command.csv")
        # A panel may be open before the settings are loaded, or only after.
        early = Panel(viewer, question) if name == "map" else None
        tab.load_settings(tmp_path / "command.json")
        assert "are loaded" in finish(tab)
        page = tab if name == "estimate" else early or Panel(viewer, question)
        export(press(page), tmp_path / "widget.csv")
        found, expected = (pd.read_csv(f"{each}.csv") for each in ("widget", "command"))
        pd.testing.assert_frame_equal(found, expected, obj=name)


def test_regions_on_a_layer_are_restored_by_name(viewer, main, add_tracks, press, export, tmp_path):
    add_tracks(clean())
    layers = [viewer.add_labels(np.full((500, 500), n), name=f"cells {n}") for n in (1, 2)]
    panel = main.ask("regions")
    menu = panel.form.fields["regions"]
    menu.value = layers[1]
    export(press(panel), tmp_path / "a.csv")
    menu.value = layers[0]
    main.estimate.load_settings(tmp_path / "a.json")
    assert menu.value is layers[1]
    assert (
        "was a layer in napari"
        in command("regions", SAME[0], "--settings", tmp_path / "a.json").stderr
    )


def test_columns_chosen_for_the_export(tab, add_tracks, press, export, tmp_path):
    add_tracks(clean().assign(**{"R&D": 3}))
    button = press(tab).outputs.columns_button.native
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
    export(tab, tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv"))[-3:] == ["unit", "x", "R&D"]
