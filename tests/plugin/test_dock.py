"""What spans the tabs: the chosen layer, stale fields, the layout, and the demo."""

from concurrent.futures import Future
from dataclasses import replace

import npe2
import numpy as np
import pandas as pd
import pytest
from imageio.v3 import imwrite
from matplotlib.colors import to_rgb
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QDockWidget,
    QLabel,
    QMenu,
    QPushButton,
    QTextBrowser,
)

import napari_diffusivity as nd
from napari_diffusivity.base.workers import COMPILING
from napari_diffusivity.plugin import idle
from napari_diffusivity.plugin.demo import open_demo
from napari_diffusivity.plugin.files import write_tracks
from napari_diffusivity.plugin.session import session_of
from support import as_frame, camera, clean, public_file, write_cells


def is_grey(layer):
    return np.ptp(layer.track_colors[:, :3]) < 1e-6


def test_every_tab_belongs_to_the_chosen_layer(viewer, main, add_tracks, press, export, tmp_path):
    slow = add_tracks(as_frame(camera(30, 12, 0.05)), name="slow")
    press(main.estimate)
    fast = add_tracks(as_frame(camera(40, 12, 1.0)), name="fast")
    press(main.estimate)

    def n_tracks_of(layer):
        main.layer_menu.value = layer
        press(main.ask("pooled"))
        assert export(main.ask("pooled"), tmp_path / "pooled.csv").startswith("Saved")
        assert export(main.estimate, tmp_path / "D.csv").startswith("Saved")
        n_tracks = len(pd.read_csv(tmp_path / "D.csv"))
        assert pd.read_csv(tmp_path / "pooled.csv")["n_tracks"][0] == n_tracks
        return n_tracks

    assert n_tracks_of(slow) == 30
    slow.name, fast.name = "first", "slow"
    assert {"first: all frames", "slow: all frames"} <= {each.name for each in viewer.layers}
    data, state, kind = slow.as_layer_data_tuple()
    copy = viewer.add_layer(type(slow).create(data.copy(), state | {"name": "copy"}, kind))
    viewer.layers.remove(slow)
    assert [n_tracks_of(fast), n_tracks_of(copy)] == [40, 30]


def test_a_dropped_file_is_chosen_shown_and_offered_the_last_calibration(
    viewer, press, finish, qtbot, tmp_path
):
    for name, n_tracks in (("first", 30), ("second", 40)):
        as_frame(camera(n_tracks, 12, 0.2)).to_csv(tmp_path / f"{name}.csv", index=False)
    viewer.open(tmp_path / "first.csv", plugin="napari-diffusivity")
    qtbot.waitUntil(lambda: session_of(viewer).main is not None)
    main = session_of(viewer).main
    tab, calibration = main.estimate, main.estimate.form.calibration
    qtbot.waitUntil(lambda: tab.native.focusWidget() is calibration.pixel_size.native)
    assert "Not calibrated" in press(tab).card.uncalibrated.value
    calibration.pixel_size.value, calibration.frame_interval.value = "0.1", "20 ms"
    calibration.exposure.value = "0.01"
    assert press(tab).card.uncalibrated.value == ""

    main.go_to("Explore")
    (second,) = viewer.open(tmp_path / "second.csv", plugin="napari-diffusivity")
    finish(tab)
    assert (main.layer_menu.value, main.tabs.current) == (second, "Estimate")
    assert tab.card.headline.value == ""
    assert is_grey(second)
    assert is_grey(viewer.layers["second: all frames"])
    assert {label.value for label in calibration.origins.values()} == {"last used: check"}
    result = press(tab).session.result
    assert (len(result.table), result.tracks.unit, result.tracks.exposure) == (40, "um^2/s", 0.01)
    assert "last used" in tab.card.notes.value

    # The menu does not know of the dock that the drop opened, but there must not be two.
    menus = viewer.window.plugins_menu.findChildren(QMenu)
    entries = [action for menu in menus for action in menu.actions()]
    next(each for each in entries if each.text().startswith("Estimate diffusion")).trigger()
    qtbot.wait(50)
    docks = viewer.window._qt_window.findChildren(QDockWidget)
    assert sum("Estimate diffusion" in each.windowTitle() for each in docks) == 1
    assert session_of(viewer).main.estimate.card.headline.value.startswith("Pooled D")


def test_no_tab_runs_or_exports_with_stale_fields(main, add_tracks, press, export, qtbot, tmp_path):
    layer = add_tracks(as_frame(camera(60, 12, 0.2)), calibrated=False)
    tab, interval = main.estimate, main.estimate.form.calibration.frame_interval
    tab.form.calibration.pixel_size.value, interval.value = "0.1", "0.02"
    panel = press(main.ask("pooled"))
    D, explore = panel.report.table["D"][0], main.go_to("Explore")

    interval.value = "0.04"
    qtbot.waitUntil(lambda: bool(tab.card.stale.value))
    assert "have changed" in panel.card.stale.value
    assert "have changed" in explore.stale.value
    for page in (tab, explore, panel):
        assert "have changed" in export(page, tmp_path / "D.csv")
        page.outputs.save_plot(tmp_path / "D.png")
        page.outputs.copy_methods()
        assert "have changed" in page.job.message.value
    assert list(tmp_path.iterdir()) == []
    assert "frame interval 0.04" in main.go_to("Batch").uses.value
    assert press(panel).report.table["D"][0] == pytest.approx(D / 2, rel=1e-4)
    assert (tab.card.stale.value, panel.card.stale.value) == ("", "")

    panel.form.show({"by": "x_err"})
    assert "options have changed" in export(panel, tmp_path / "D.csv")
    interval.value = ""
    press(tab)
    layer.scale, layer.units = (0.5, 1, 1), ("s", "pixel", "pixel")
    assert "have changed" in export(tab, tmp_path / "D.csv")


def test_a_saved_layer_reopens_with_its_tracks_legend_and_table(
    viewer, tab, add_tracks, press, finish, tmp_path
):
    layer = add_tracks(as_frame(camera(30, 12, 0.2)))
    table, keys = press(tab).session.result.table, tab.session.legend.keys
    layer.save(str(tmp_path / "saved.csv"), plugin="napari-diffusivity")
    viewer.layers.clear()
    assert tab.session.legend.keys == []
    viewer.open(tmp_path / "saved.csv", plugin="napari-diffusivity")
    finish(tab)
    pd.testing.assert_frame_equal(tab.session.result.table, table)
    assert (tab.session.legend.keys, tab.session.is_stale) == (keys, False)
    overlay = tab.session.companion("all frames")
    assert overlay.visible
    np.testing.assert_array_equal(overlay.track_colors, layer.track_colors)


def test_the_demo(viewer, finish, click_canvas, qtbot):
    viewer.window.resize(1000, 700)
    qtbot.wait(50)
    main = open_demo(viewer)
    tab = main.estimate
    assert is_grey(tab.session.layer)
    assert finish(tab) == ""
    assert "true D is 0.04" in tab.about.value
    movie, tracks, overlay = viewer.layers
    np.testing.assert_array_equal(overlay.track_colors, tracks.track_colors)

    def lit():
        return viewer.screenshot(flash=False)[..., :3].max(axis=2) > 100

    assert not lit()[:, [0, -1]].any()
    assert not lit()[[0, -1]].any()
    click_canvas(tracks.data_to_world(tracks.data[0, 1:]))
    assert (main.tabs.current, main.tabs.page("Explore").selected) == ("Explore", 0)
    main.tabs.page("Explore").select(None)

    movie.visible = tracks.visible = False
    overlay.visible = True
    covered = []
    for frame in (0, 199):
        viewer.dims.set_current_step(0, frame)
        qtbot.wait(50)
        covered.append(lit().mean())
    assert covered[0] > 0.02
    assert covered[0] == pytest.approx(covered[1], rel=0.05)
    tab.display.all_frames.value = False
    assert not overlay.visible
    tracks.translate = (0, 3, 4)
    assert tuple(overlay.translate) == (0, 3, 4)
    viewer.layers.remove(tracks)
    qtbot.waitUntil(lambda: len(viewer.layers) == 1)
    assert tab.card.headline.value == ""


def test_help_and_compiling(viewer, open_dock, qtbot, monkeypatch):
    started = []
    monkeypatch.setattr(idle, "compile_in_background", lambda: started.append(True))
    monkeypatch.setattr(idle, "IDLE_INTERVAL", 10)
    main, warming = open_dock(), Future()
    qtbot.waitUntil(lambda: bool(started))
    job = main.go_to("Estimate").job
    monkeypatch.setattr(COMPILING, "depth", 100)
    job.announce_compiling_until(warming)
    qtbot.waitUntil(job.compiling.native.isVisible)
    warming.set_result(None)
    qtbot.waitUntil(lambda: not job.compiling.native.isVisible())
    assert len(started) == 1

    main.help_button.native.click()
    browser = main.native.findChild(QTextBrowser)
    assert browser.isVisible()
    assert "Find tracks" in browser.toPlainText()
    assert "](" not in browser.toPlainText()


def test_no_save_replaces_a_file_that_is_open(viewer, tab, press, tmp_path):
    imwrite(tmp_path / "mask.png", np.ones((9, 9), np.uint8))
    viewer.open(tmp_path / "mask.png", plugin="napari")
    tracks = write_cells(tmp_path, "1.csv") / "1.csv"
    before = tracks.read_bytes()
    (layer,) = viewer.open(tracks, plugin="napari-diffusivity")
    press(tab).outputs.save_plot(tmp_path / "mask.png")
    assert "is an input file" in tab.job.message.value
    with pytest.raises(nd.InputError, match="is an input file"):
        write_tracks(str(tracks), *layer.as_layer_data_tuple()[:2])
    assert tracks.read_bytes() == before


def is_in_view(widget):
    return widget.native.visibleRegion().boundingRect() == widget.native.rect()


def test_the_answer_warning_and_figure_of_real_cells_need_no_scrolling(viewer, main, press, qtbot):
    calibration = main.estimate.form.calibration
    for name in ("quot_halotag_nls.csv", "cells/ctcf_1.mat"):
        viewer.layers.clear()
        viewer.open(public_file(name), plugin="napari-diffusivity")
        if name.startswith("quot"):
            calibration.pixel_size.value, calibration.frame_interval.value = "0.16", "7.48 ms"
        for show in (lambda: main.go_to("Estimate"), lambda: main.ask("spectrum")):
            card = press(show()).card
            qtbot.wait(100)
            assert main.native.window().height() <= 700
            assert all(map(is_in_view, (card.headline, card.warning.widget, card.plot))), name


def assert_nothing_is_cut_off(widget):
    for box in widget.findChildren(QComboBox):
        if box.isVisible() and "long name" not in (text := box.currentText()):
            assert box.width() >= box.fontMetrics().horizontalAdvance(text) + 35, text
    for child in widget.findChildren(QLabel) + widget.findChildren(QPushButton):
        if child.isVisible() and getattr(child, "wordWrap", bool)():
            assert child.height() >= child.heightForWidth(child.width()), child.text()
        elif child.isVisible():
            width = child.fontMetrics().horizontalAdvance(child.text())
            assert child.width() >= width, child.text()


def test_every_dock_fits_a_small_screen(viewer, main, open_dock, add_tracks, press, finish, qtbot):
    tracks = camera(200, 20, 0.03)
    table = as_frame(replace(tracks, variance=tracks.variance / 4))
    add_tracks(table, calibrated=False, scale=(0.02, 0.1, 0.1), name="a long name " * 12)
    viewer.add_points(np.zeros((1, 3)))
    tab, window = press(main.estimate), viewer.window._qt_window
    viewer.theme = "light"
    assert np.mean(to_rgb(tab.card.plot.figure.get_facecolor())) > 0.5
    for fold in (tab.form.more, tab.form.precision.fold, tab.display.fold, tab.card.details):
        fold.set_open(True)
    for entry in npe2.PluginManifest.from_distribution("napari-diffusivity").contributions.widgets:
        dock = open_dock(entry.display_name)
        if hasattr(dock, "advanced"):
            dock.advanced.set_open(True)
        qtbot.wait(50)
        assert (window.width(), window.height()) == (1366, 700), entry.display_name
        page = tab if dock is main else dock
        assert page.body.native.width() <= page.scroll_area.viewport().width(), entry.display_name
        assert_nothing_is_cut_off(dock.native)
    viewer.theme = "dark"
    fields = tab.native.findChildren(QComboBox) + tab.native.findChildren(QAbstractButton)
    assert len(fields) > 20
    assert [each for each in fields if not each.toolTip()] == []


def test_copy_methods_and_the_figures_width(tab, add_tracks, press, finish, tmp_path):
    from imageio.v3 import imread

    add_tracks(clean())
    tab.form.calibration.exposure.value = "7 ms"
    press(tab).outputs.methods_button.native.click()
    assert "clipboard" in finish(tab)
    assert all(part in QApplication.clipboard().text() for part in ("7 ms", nd.__version__))
    for columns, millimetres in ((1, 85), (2, 175)):
        tab.outputs.save_plot(tmp_path / "D.png", columns)
        assert imread(tmp_path / "D.png").shape[1] == pytest.approx(millimetres / 25.4 * 300, abs=2)
