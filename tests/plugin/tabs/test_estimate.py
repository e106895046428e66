import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from magicgui.widgets import Container

import napari_diffusivity as nd
from napari_diffusivity.plugin.demo import open_demo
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


def table_of(widget):
    return widget.session.result.table


def test_from_a_dropped_file_to_the_reference_table_and_back(viewer, dock, press, tmp_path):
    viewer.open(public_file("quot_halotag_nls.csv"), plugin="napari-diffusivity")
    widget = dock()
    for field, text in zip(
        widget.form.calibration.fields, ("0.16", "7.48 ms", "0.001"), strict=True
    ):
        field.value = text
    press(widget).export(tmp_path / "D.csv")
    assert_reference(pd.read_csv(tmp_path / "D.csv"), "quot_halotag_nls.csv")
    assert "351 ok, 33 at zero, 2,003 too short" in widget.summary.value

    widget.session.set_filter(Filter(D_min=1, min_points=3, hints=["none", "untested"]))
    widget.export(tmp_path / "some.csv")
    assert 0 < len(pd.read_csv(tmp_path / "some.csv")) < 200
    again = command("estimate", "--settings", tmp_path / "some.json")
    assert again.stdout == (tmp_path / "some.csv").read_text()

    viewer.layers.clear()
    viewer.open(public_file("quot_halotag_nls.csv"), plugin="napari-diffusivity")
    assert widget.form.calibration.pixel_size.value == ""
    widget.load_settings(tmp_path / "some.json")
    press(widget).export(tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == again.stdout


def test_the_demo_leaves_the_whole_sample_in_view(viewer, finish, qtbot):
    viewer.window.resize(1000, 700)
    qtbot.wait(50)
    finish(open_demo(viewer))
    lit = viewer.screenshot(flash=False)[..., :3].max(axis=2) > 100
    assert lit.any()
    assert not lit[:, [0, -1]].any()
    assert not lit[[0, -1]].any()


def test_the_demo_shows_every_track_at_any_frame(viewer, finish, press, qtbot):
    widget = open_demo(viewer)
    assert finish(widget) == ""
    press(widget)
    movie, tracks, overlay = viewer.layers
    np.testing.assert_array_equal(overlay.track_colors, tracks.track_colors)
    movie.visible = tracks.visible = False
    overlay.visible = True
    lit = []
    for frame in (0, 199):
        viewer.dims.set_current_step(0, frame)
        qtbot.wait(50)
        lit.append(np.mean(viewer.screenshot(flash=False)[..., :3].max(axis=2) > 100))
    assert lit[0] > 0.02
    assert lit[0] == pytest.approx(lit[1], rel=0.05)
    widget.colours.all_frames.value = False
    assert not overlay.visible
    tracks.translate = (0, 3, 4)
    assert tuple(overlay.translate) == (0, 3, 4)
    viewer.layers.remove(tracks)
    qtbot.waitUntil(lambda: len(viewer.layers) == 1)
    assert widget.summary.value == ""


def test_a_result_is_not_exported_under_fields_that_changed_since(
    add_tracks, dock, press, tmp_path
):
    add_tracks(clean())
    widget = press(dock())
    widget.form.calibration.exposure.value = "0.01"
    widget.export(tmp_path / "D.csv")
    assert "Press Estimate again" in widget.job.message.value
    assert not (tmp_path / "D.csv").exists()


def test_colormap_and_limits(add_tracks, dock, press):
    layer = add_tracks(clean())
    colours = press(dock()).colours
    before = layer.track_colors.copy()
    colours.colormap.value = "viridis"
    assert not np.allclose(layer.track_colors, before)
    colours.low.value, colours.high.value = "10", "100"
    colours.high.native.editingFinished.emit()
    press(dock())
    assert len(np.unique(layer.track_colors, axis=0)) == 1
    colours.low.value = "200"
    colours.low.native.editingFinished.emit()
    assert "ascending" in dock().job.message.value


def test_the_fields_follow_the_layers_and_each_keeps_its_settings(viewer, add_tracks, dock, press):
    widget = dock()
    widget.run()
    assert "no Tracks layer" in widget.job.message.value
    first = add_tracks(clean(), name="first")
    second = add_tracks(clean().drop(columns="y_err").rename(columns={"x_err": "ep"}), False)
    form = widget.form
    assert (form.calibration.pixel_size.value, form.uncertainty.mode.value) == ("0.1", EACH)
    form.calibration.exposure.value = "0.005"
    form.layer.value = second
    assert (form.calibration.exposure.value, form.uncertainty.mode.value) == ("", SHARED)
    form.layer.value = first
    press(widget)
    assert form.layer.choices == (first, second)
    assert nd.load(first).exposure == 0.005
    viewer.window.remove_dock_widget(widget.native)
    viewer.layers.selection.active = first
    assert module.EstimateWidget(viewer).form.calibration.exposure.value == "0.005"


def test_a_scale_with_no_units_is_offered(add_tracks, dock, press):
    add_tracks(clean(), calibrated=False, scale=(0.02, 0.1, 0.1))
    widget = dock()
    assert "Check before" in widget.form.calibration.notice.value
    assert_expected(table_of(press(widget)))
    assert "unitless scale" in widget.summary.value


def test_ways_to_give_the_uncertainty(add_tracks, dock, press):
    table = clean().assign(a=clean()["y_err"] ** 2, b=clean()["x_err"] ** 2)
    layer = add_tracks(table.drop(columns=["y_err", "x_err"]))
    expected = nd.estimate(nd.load(layer, sigma=0.03))
    widget = dock()
    form = widget.form.uncertainty
    assert form.mode.value == FITTED
    form.mode.value, form.kind.value = EACH, "variance"
    widget.run()
    assert "Choose the error" in widget.job.message.value
    form.features["y"].value, form.features["x"].value = "a", "b"
    assert_expected(table_of(press(widget)))
    assert_expected(table_of(press(widget)))
    form.mode.value, form.kind.value, form.constant.value = CONSTANT, "sigma", "30 nm"
    pd.testing.assert_frame_equal(table_of(press(widget)), expected)


def test_errors_from_a_shuffled_points_layer(viewer, add_tracks, dock, press):
    layer = add_tracks(clean().drop(columns=["y_err", "x_err"]))
    rows = clean().sample(frac=1, random_state=0).reset_index(drop=True)
    points = viewer.add_points(
        rows[["frame", "y", "x"]].to_numpy(), features=rows[["y_err", "x_err"]]
    )
    assert_expected(nd.load(layer, errors_from=points))
    widget = dock()
    widget.form.errors_on.value = points
    assert_expected(table_of(press(widget)))
    assert "36 of 36" in widget.summary.value


def test_wrong_errors_are_noticed_and_can_be_scaled(add_tracks, dock, press, finish):
    tracks = camera(600, 12, 0.03)
    add_tracks(as_frame(replace(tracks, variance=tracks.variance / 4)))
    widget = press(dock())
    assert "times those in use" in widget.summary.value
    widget.fix_button.native.click()
    finish(widget)
    assert widget.session.result.pooled["D"] == pytest.approx(0.03, rel=0.1)
    assert ("Warning" in widget.summary.value, "errors ×" in widget.reset_button.text) == (
        False,
        True,
    )
    widget.reset_button.native.click()
    finish(widget)
    assert widget.session.result.pooled["D"] > 0.05


def test_true_positions_as_a_layer(viewer, add_tracks, dock, press, finish):
    layer = add_tracks(clean())
    widget = press(dock())
    for _ in range(2):
        widget.add_positions()
        finish(widget)
    assert len(viewer.layers) == 3
    expected = nd.true_positions(nd.load(layer))[["y", "x"]]
    np.testing.assert_allclose(
        viewer.layers[-1].data[:, 2:] * viewer.layers[-1].scale[1:], expected
    )


def test_bad_input_is_a_message_and_changes_nothing(viewer, add_tracks, dock, finish):
    layer = add_tracks(clean())
    widget = dock()
    widget.form.calibration.exposure.value = "1"
    widget.run()
    assert "longer than the frame interval" in finish(widget)
    assert ("D" in layer.features, len(viewer.layers)) == (False, 1)


@pytest.mark.parametrize("action", ["cancel", "delete", "replace data", "close"])
def test_interfering_with_a_run_is_harmless(viewer, add_tracks, dock, qtbot, monkeypatch, action):
    reached, release, ended = (threading.Event() for _ in range(3))

    def held_back(prepared):
        assert threading.current_thread() is not threading.main_thread()
        reached.set()
        release.wait(30)
        ended.set()
        return analyse(prepared)

    monkeypatch.setattr(module, "analyse", held_back)
    layer, widget = add_tracks(clean()), dock()
    widget.run()
    qtbot.waitUntil(reached.is_set, timeout=60_000)
    if action == "cancel":
        widget.job.cancel_button.native.click()
    elif action == "delete":
        viewer.layers.remove(layer)
    elif action == "replace data":
        layer.data = layer.data[:5]
    else:
        viewer.window.remove_dock_widget(widget.native)
        widget.native.deleteLater()
        qtbot.wait(50)
    release.set()
    qtbot.waitUntil(lambda: ended.is_set() and not widget.job.busy, timeout=60_000)
    qtbot.wait(100)
    assert "D" not in layer.features
    assert len(viewer.layers) == (action != "delete")
    add_tracks(clean())


def fields(widget):
    if not isinstance(widget, Container):
        return [widget]
    return [field for child in widget for field in fields(child)]


def test_every_field_has_a_tooltip(dock):
    found = [field for field in fields(dock()) if field.widget_type != "Label"]
    assert len(found) > 20
    assert [field.label for field in found if not field.tooltip] == []
