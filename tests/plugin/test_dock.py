from concurrent.futures import Future

import numpy as np
import pandas as pd
import pytest
from imageio.v3 import imwrite
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget

import napari_diffusivity as nd
from napari_diffusivity.base.workers import COMPILING
from napari_diffusivity.plugin.files import write_tracks
from napari_diffusivity.questions import all_questions
from napari_diffusivity.workflow.settings_file import read_settings
from support import as_frame, camera, simulator, write_cells


def lines(widget):
    return {name: label.value for name, label in widget.checks.labels.items()}


def drifting(seed=1):
    table = as_frame(camera(60, 40, 0.01, seed=seed))
    return table.assign(x=table["x"] + 0.25 * table["frame"])


def test_from_a_bare_movie_to_colours(viewer, from_menu, click, finish, qtbot, tmp_path):
    import tifffile

    movie, _ = simulator("film").film(0.05, seed=0, n_tracks=100, photons=500)
    tifffile.imwrite(tmp_path / "film.tif", movie)
    viewer.open(tmp_path / "film.tif", plugin="napari")
    main = from_menu()
    start = main.steps.page("Get tracks")
    finder = start.built["a movie: find spots"]
    qtbot.waitUntil(lambda: "spots in this frame" in finder.found.value, timeout=60_000)
    assert 90 <= len(viewer.layers["film: spots in this frame"].data) <= 100

    click(finder.run_button)
    assert finish(finder) == ""
    linker = start.built["localizations: link them"]
    click(linker.run_button)
    assert finish(linker) == ""
    qtbot.keyClicks(main.form.calibration.pixel_size.native, "0.1")
    qtbot.keyClicks(main.form.calibration.frame_interval.native, "20 ms")
    click(main.run_button)
    assert finish(main) == ""

    layer = viewer.layers["film tracks"]
    assert (layer.color_by, main.session.result.tracks.unit) == ("D", "um^2/s")
    assert main.session.result.table["D"].mean() == pytest.approx(0.05, rel=0.12)
    assert lines(main)["noise"].startswith("Errors: fitted, from")
    np.testing.assert_allclose(viewer.layers["film"].scale, layer.scale)


def test_every_step_belongs_to_the_chosen_layer(
    viewer, from_menu, add_tracks, click, finish, tmp_path
):
    slow = add_tracks(as_frame(camera(30, 12, 0.05)), name="slow")
    fast = add_tracks(as_frame(camera(40, 12, 1.0)), name="fast")
    main = from_menu()
    for layer in (slow, fast):
        main.form.layer.value = layer
        click(main.run_button)
        finish(main)

    def n_tracks_of(layer):
        main.form.layer.value = layer
        finish(main)
        main.export(tmp_path / "D.csv")
        assert main.job.message.value.startswith("Saved")
        panel = main.ask("pooled")
        click(panel.run_button)
        finish(panel)
        panel.export(tmp_path / "pooled.csv")
        assert main.form.layer.native.currentText() == layer.name
        assert pd.read_csv(tmp_path / "pooled.csv")["n_tracks"][0] == len(main.session.result.table)
        return len(pd.read_csv(tmp_path / "D.csv"))

    assert [n_tracks_of(slow), n_tracks_of(fast)] == [30, 40]
    slow.name, fast.name = "first", "slow"
    assert {"first: all frames", "slow: all frames"} <= {each.name for each in viewer.layers}
    data, state, kind = slow.as_layer_data_tuple()
    copy = viewer.add_layer(type(slow).create(data.copy(), state | {"name": "copy"}, kind))
    assert [n_tracks_of(each) for each in (slow, fast, copy)] == [30, 40, 30]
    viewer.layers.remove(slow)
    assert [n_tracks_of(fast), n_tracks_of(copy)] == [40, 30]


def test_a_check_mends_and_undoes_within_the_dock(viewer, from_menu, add_tracks, click, finish):
    add_tracks(drifting())
    main = from_menu()
    n_docks = len(main.native.window().findChildren(QDockWidget))
    click(main.run_button)
    finish(main)
    mend, before = main.checks.buttons["drift"], main.session.result.pooled["D"]
    assert (mend.text, before > 0.015) == ("Remove drift", True)
    click(mend)
    finish(main)
    assert main.session.result.pooled["D"] == pytest.approx(0.01, rel=0.2)
    assert (lines(main)["drift"], mend.text) == ("Drift: fine", "Undo drift removal")
    click(mend)
    finish(main)
    assert main.session.result.pooled["D"] == before

    panel = main.ask("drift")
    click(panel.run_button)
    finish(panel)
    panel.apply_button.native.click()
    finish(main)
    assert main.session.result.settings.remove_drift
    assert len(main.native.window().findChildren(QDockWidget)) == n_docks


def test_the_questions_come_from_their_declarations(from_menu):
    offered = from_menu().steps.go_to("Ask").menu.choices
    assert list(offered) == [each.title for each in all_questions().values()][1:]


def test_enter_runs_and_an_edit_makes_the_result_stale(
    from_menu, add_tracks, finish, qtbot, tmp_path
):
    add_tracks(as_frame(camera(200, 12, 0.2)))
    main = from_menu()
    exposure = main.form.calibration.exposure.native
    qtbot.keyClick(exposure, Qt.Key.Key_Return)
    finish(main)
    assert main.summary.native.toPlainText().startswith("Median D")
    assert all(line.endswith(": fine") for line in lines(main).values()), lines(main)
    qtbot.keyClicks(exposure, "0.01")
    assert "stale" in main.stale.value
    main.export(tmp_path / "D.csv")
    assert not (tmp_path / "D.csv").exists()
    qtbot.keyClick(exposure, Qt.Key.Key_Return)
    finish(main)
    assert (main.stale.value, main.session.result.tracks.exposure) == ("", 0.01)


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_estimate_fits_a_small_screen(viewer, from_menu, add_tracks, press, qtbot, theme):
    viewer.theme = theme
    viewer.add_image(np.zeros((40, 8, 8)))
    table = drifting()
    add_tracks(table.assign(y_err=table["y_err"] / 2, x_err=table["x_err"] / 2))
    main = press(from_menu())
    qtbot.wait(100)
    assert main.native.window().height() <= 768
    assert main.native.minimumSizeHint().height() <= 300
    area = main.steps.tabs.currentWidget()
    assert area.verticalScrollBar().maximum() == 0
    assert area.widget().width() <= area.viewport().width()
    assert sum(bool(label.tooltip) for label in main.checks.labels.values()) >= 2
    for label in main.checks.labels.values():
        assert label.native.visibleRegion().boundingRect() == label.native.rect()


def test_a_reopened_layer_gets_its_legend_and_table(
    viewer, from_menu, add_tracks, press, finish, tmp_path
):
    layer = add_tracks(as_frame(camera(30, 12, 0.2)))
    main = press(from_menu())
    table, keys = main.session.result.table, main.session.legend.keys
    layer.save(str(tmp_path / "saved.csv"), plugin="napari-diffusivity")
    viewer.layers.clear()
    assert main.session.legend.keys == []
    viewer.open(tmp_path / "saved.csv", plugin="napari-diffusivity")
    finish(main)
    pd.testing.assert_frame_equal(main.session.result.table, table)
    assert main.session.legend.keys == keys


def test_two_layers_share_their_limits(from_menu, add_tracks, press):
    tracks = [camera(30, 12, D) for D in (0.05, 1.0)]
    layers = [add_tracks(as_frame(each)) for each in tracks]
    main, scales = from_menu(), []
    for layer in layers:
        main.form.layer.value = layer
        scales.append(press(main).session.scale)
    assert scales[0] != scales[1]
    main.colours.shared.value = True
    main.form.layer.value = layers[0]
    assert main.session.scale == scales[1]
    D = nd.estimate(tracks[0])["D"].to_numpy()[layers[0].data[:, 0].astype(int)]
    np.testing.assert_allclose(layers[0].track_colors, scales[1].colours(D), atol=0.02)


def test_compiling_is_said_in_plain_sight(from_menu, qtbot, monkeypatch):
    main, warming = from_menu(), Future()
    main.steps.go_to("Estimate")
    monkeypatch.setattr(COMPILING, "depth", 100)
    main.job.announce_compiling_until(warming)
    qtbot.waitUntil(lambda: main.job.compiling.native.isVisible())
    assert "Compiling" in main.job.compiling.value
    warming.set_result(None)
    qtbot.waitUntil(lambda: not main.job.compiling.native.isVisible())


def test_the_batch_step_asks_questions(from_menu, press, tmp_path):
    batch = from_menu().steps.go_to("Batch")
    batch.folder.value = write_cells(tmp_path / "in", "a/1.csv", "b/2.csv")
    batch.output.value, batch.reference.value = tmp_path / "out", "b"
    next(each for each in batch.questions.actions() if each.text() == "Pooled D").trigger()
    batch.mends["cut_wrong_links"].value = True
    assert "pooled, D: a against b" in press(batch).summary.native.toPlainText()
    assert read_settings(tmp_path / "out/tables/a/1.json").settings.cut_wrong_links


def test_no_save_replaces_a_file_that_is_open(viewer, from_menu, press, tmp_path):
    imwrite(tmp_path / "mask.png", np.ones((9, 9), np.uint8))
    viewer.open(tmp_path / "mask.png", plugin="napari")
    tracks = write_cells(tmp_path, "1.csv") / "1.csv"
    before = tracks.read_bytes()
    (layer,) = viewer.open(tracks, plugin="napari-diffusivity")
    main = press(from_menu())
    main.save_figure(tmp_path / "mask.png")
    assert "is an input file" in main.job.message.value
    with pytest.raises(nd.InputError, match="is an input file"):
        write_tracks(str(tracks), *layer.as_layer_data_tuple()[:2])
    assert tracks.read_bytes() == before
