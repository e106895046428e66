import shutil
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

import napari_diffusivity as nd
from napari_diffusivity.plugin.dock import MainDock
from napari_diffusivity.plugin.forms.precision import CONSTANT, EACH, FITTED, SHARED
from napari_diffusivity.plugin.tabs import estimate as module
from napari_diffusivity.workflow.main_job import analyse
from napari_diffusivity.workflow.settings import Filter
from support import (
    as_frame,
    assert_expected,
    assert_reference,
    camera,
    clean,
    command,
    public_file,
)


def table_of(tab):
    return tab.session.result.table


def test_from_a_dropped_file_to_the_reference_table_and_back(
    viewer, tab, press, export, finish, qtbot, tmp_path
):
    viewer.open(public_file("quot_halotag_nls.csv"), plugin="napari-diffusivity")
    calibration = tab.form.calibration
    calibration.pixel_size.value, calibration.frame_interval.value = "0.16", "7.48 ms"
    assert "xposure" in press(tab).card.warning.notice.text
    assert tab.native.focusWidget() is calibration.exposure.native
    qtbot.keyClicks(calibration.exposure.native, "0.001")
    qtbot.keyClick(calibration.exposure.native, Qt.Key.Key_Return)
    finish(tab)
    assert tab.card.warning is None
    export(tab, tmp_path / "D.csv")
    assert_reference(pd.read_csv(tmp_path / "D.csv"), "quot_halotag_nls.csv")
    assert "351 ok, 33 at zero, 2,003 too short" in tab.card.notes.value

    tab.session.set_filter(Filter(D_min=1, min_points=3, hints=["none", "untested"]))
    export(tab, tmp_path / "some.csv")
    assert 0 < len(pd.read_csv(tmp_path / "some.csv")) < 200
    again = command("estimate", "--settings", tmp_path / "some.json")
    assert again.stdout == (tmp_path / "some.csv").read_text()

    viewer.layers.clear()
    viewer.open(public_file("quot_halotag_nls.csv"), plugin="napari-diffusivity")
    tab.load_settings(tmp_path / "some.json")
    export(press(tab), tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == again.stdout


def test_one_button_fixes_all_faults_and_one_undoes_it(
    tab, add_tracks, press, click, finish, export, tmp_path
):
    tracks = camera(150, 40, 0.03, seed=1)
    table = as_frame(replace(tracks, variance=tracks.variance / 4))
    layer = add_tracks(table.assign(x=table["x"] + 0.5 * table["frame"]))
    data, tab.form.calibration.exposure.value = layer.data.copy(), "0.02"
    before = press(tab).session.result.pooled["D"]
    assert (before > 0.05, tab.card.warning.button.text) == (True, "Fix all")
    export(tab, tmp_path / "before.csv")
    assert tab.card.warning.notice.text in (tmp_path / "before.json").read_text()

    click(tab.card.warning.button)
    assert finish(tab) == ""
    assert tab.session.result.pooled["D"] == pytest.approx(0.03, rel=0.1)
    assert (tab.card.warning, tab.session.is_stale, "drift" in tab.fixes.value) == (
        None,
        False,
        True,
    )
    click(tab.undo_button)
    finish(tab)
    assert (tab.session.result.pooled["D"], tab.undo_button.visible) == (before, False)
    np.testing.assert_array_equal(layer.data, data)


def test_only_in_a_drawn_region_and_frames_and_its_replay(
    viewer, tab, press, click, click_canvas, finish, export, qtbot, tmp_path
):
    origin = np.random.default_rng(0).uniform(0, 8, (200, 2))
    table = as_frame(camera(200, 12, np.where(origin[:, 1] < 4, 0.05, 1), origin=origin))
    (folder := tmp_path / "study").mkdir()
    table.to_csv(folder / "cell.csv", index=False)
    (layer,) = viewer.open(folder / "cell.csv", plugin="napari-diffusivity")
    tab.form.calibration.pixel_size.value, tab.form.calibration.frame_interval.value = "0.1", "0.02"
    finish(tab)
    click(tab.form.only_in.draw_button)
    for corner in ((5, 5), (5, 35), (75, 35), (75, 5)):
        click_canvas(corner)
        qtbot.wait(20)
    tab.form.only_in.frames.value = "0:8"
    assert press(tab).session.result.pooled["D"] == pytest.approx(0.05, rel=0.25)

    shape = viewer.layers["region"]
    (top, left), (bottom, right) = shape.data[0].min(axis=0), shape.data[0].max(axis=0)
    first = table.sort_values("frame").groupby("track_id").first()
    inside = first["y"].between(top, bottom) & first["x"].between(left, right)
    assert table_of(tab)["track_id"].tolist() == first.index[inside].tolist()
    is_used = inside.to_numpy()[layer.data[:, 0].astype(int)] & (layer.data[:, 1] <= 8)
    for shown in (layer, tab.session.companion("all frames")):
        np.testing.assert_allclose(shown.track_colors[:, 3], np.where(is_used, 1, 0.3))
    assert export(tab, folder / "D.csv").startswith("Saved")
    shape.data = [shape.data[0] + 5]
    assert tab.session.is_stale

    viewer.layers.clear()
    moved = shutil.move(folder, tmp_path / "moved")
    saved = (moved / "D.csv").read_text()
    assert command("estimate", "--settings", moved / "D.json").stdout == saved
    tab.load_settings(moved / "D.json")
    assert "are loaded" in finish(tab)
    np.testing.assert_allclose(tab.form.only_in.region.value.data[0].min(axis=0), (top, left))
    export(press(tab), moved / "again.csv")
    assert (moved / "again.csv").read_text() == saved


def test_colormap_and_limits(main, add_tracks, press):
    tab, display = main.estimate, main.estimate.display
    layers = []
    for D in (0.05, 1.0):
        layers.append(add_tracks(as_frame(camera(30, 12, D))))
        press(tab)
    scale = tab.session.scale
    display.shared.value = True
    main.layer_menu.value = layer = layers[0]
    assert tab.session.scale == scale
    np.testing.assert_allclose(layer.track_colors, scale.colours(layer.features["D"]), atol=0.02)

    before = layer.track_colors.copy()
    display.colormap.value = "viridis"
    assert not np.allclose(layer.track_colors, before)
    display.low.value, display.high.value = "10", "100"
    display.high.native.editingFinished.emit()
    press(tab)
    assert len(np.unique(layer.track_colors, axis=0)) == 1
    display.low.value = "200"
    display.low.native.editingFinished.emit()
    assert "ascending" in tab.job.message.value


def test_the_fields_follow_the_layers_and_each_keeps_its_settings(viewer, main, add_tracks, press):
    tab, form = main.estimate, main.estimate.form
    tab.run()
    assert "no tracks yet" in tab.job.message.value
    first = add_tracks(clean(), name="first")
    assert (form.calibration.pixel_size.value, form.precision.mode.value) == ("0.1", EACH)
    origins = [label.value for label in form.calibration.origins.values()]
    assert origins == ["from the layer", "from the layer", "assumed"]
    assert form.precision.fold.title == "Precision: from y_err, x_err"
    form.calibration.exposure.value = "0.005"
    second = add_tracks(clean().drop(columns="y_err").rename(columns={"x_err": "ep"}), False)
    assert (form.calibration.exposure.value, form.precision.mode.value) == ("", SHARED)
    main.layer_menu.value = first
    press(tab)
    assert main.layer_menu.choices == (first, second)
    assert nd.load(first).exposure == 0.005
    assert MainDock(viewer).estimate.form.calibration.exposure.value == "0.005"


def test_a_scale_with_no_units_is_offered(tab, add_tracks, press):
    add_tracks(clean(), calibrated=False, scale=(0.02, 0.1, 0.1))
    assert tab.form.calibration.origins["pixel_size"].value == "layer scale: check"
    assert_expected(table_of(press(tab)))
    assert "unitless scale" in tab.card.notes.value


def test_ways_to_give_the_precision(viewer, tab, add_tracks, press):
    table = clean().assign(a=clean()["y_err"] ** 2, b=clean()["x_err"] ** 2)
    layer = add_tracks(table.drop(columns=["y_err", "x_err"]))
    expected = nd.estimate(nd.load(layer, sigma=0.03))
    form = tab.form.precision
    assert (form.mode.value, form.mode.visible) == (FITTED, False)
    form.mode.value, form.kind.value = EACH, "variance"
    tab.run()
    assert ("Choose the feature" in tab.job.message.value, form.fold.is_open) == (True, True)
    form.features["y"].value, form.features["x"].value = "a", "b"
    assert_expected(table_of(press(tab)))
    assert_expected(table_of(press(tab)))
    form.mode.value, form.kind.value, form.constant.value = CONSTANT, "sigma", "30 nm"
    pd.testing.assert_frame_equal(table_of(press(tab)), expected)
    assert form.fold.title == "Precision: constant: 30 nm"

    rows = clean().sample(frac=1, random_state=0).reset_index(drop=True)
    form.errors_on.value = viewer.add_points(
        rows[["frame", "y", "x"]].to_numpy(), features=rows[["y_err", "x_err"]]
    )
    assert_expected(table_of(press(tab)))
    assert "36 of 36" in tab.card.notes.value


def test_true_positions_as_a_layer(viewer, tab, add_tracks, press, finish):
    layer = add_tracks(clean())
    press(tab)
    for _ in range(2):
        tab.display.add_positions()
        finish(tab)
    assert len(viewer.layers) == 3
    expected = nd.true_positions(nd.load(layer))[["y", "x"]]
    np.testing.assert_allclose(
        viewer.layers[-1].data[:, 2:] * viewer.layers[-1].scale[1:], expected
    )


def test_messages_name_fields_by_their_labels_and_keep_text_as_text(tab, add_tracks, press, finish):
    layer = add_tracks(clean().rename(columns={"x_err": "<b>x_err"}).drop(columns="y_err"))
    form = tab.form
    form.precision.mode.value, form.precision.features["x"].value = SHARED, "<b>x_err"
    form.calibration.exposure.value = "1"
    tab.run()
    assert "longer than the frame interval" in finish(tab)
    assert "D" not in layer.features
    form.calibration.exposure.value, form.calibration.frame_interval.value = "", "0.03"
    assert '"Frame interval"' in press(tab).card.warning.notice.text
    assert "'<b>x_err'" in tab.card.notes.value
    assert tab.card.notes.native.textFormat() == Qt.TextFormat.PlainText
    tab.card.warning.button.native.click()
    finish(tab)
    assert (form.calibration.frame_interval.value, tab.card.warning) == ("0.02", None)


@pytest.mark.parametrize("action", ["cancel", "delete", "replace data", "close"])
def test_interfering_with_a_run_is_harmless(viewer, main, add_tracks, qtbot, monkeypatch, action):
    reached, release, ended = (threading.Event() for _ in range(3))

    def held_back(prepared):
        assert threading.current_thread() is not threading.main_thread()
        reached.set()
        release.wait(30)
        ended.set()
        return analyse(prepared)

    monkeypatch.setattr(module, "analyse", held_back)
    layer, tab = add_tracks(clean()), main.estimate
    tab.run()
    qtbot.waitUntil(reached.is_set, timeout=60_000)
    if action == "cancel":
        tab.job.cancel_button.native.click()
    elif action == "delete":
        viewer.layers.remove(layer)
    elif action == "replace data":
        layer.data = layer.data[:5]
    else:
        main.close_dock()
        qtbot.wait(50)
    release.set()
    qtbot.waitUntil(lambda: ended.is_set() and not tab.job.busy, timeout=60_000)
    qtbot.wait(100)
    assert "D" not in layer.features
    add_tracks(clean())


def test_the_dock_says_so_if_the_canvas_has_no_colour_bar(tab, press, add_tracks, monkeypatch):
    monkeypatch.setattr(type(tab.session.legend), "available", False)
    add_tracks(as_frame(camera(5, 8, 0.1)))
    assert "cannot show the colour bar" in press(tab).card.status.value


def test_tracks_that_cannot_be_checked_are_not_called_faultless(tab, press, add_tracks):
    add_tracks(as_frame(camera(5, 1, 0.1, origin=np.arange(10).reshape(5, 2))))
    assert press(tab).card.status.value == "The tracks could not be checked."
    add_tracks(as_frame(camera(50, 8, 0.1)))
    assert press(tab).card.status.value == "The checks found no fault."
