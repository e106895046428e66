from dataclasses import replace

import npe2
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from qtpy.QtWidgets import QComboBox, QLabel, QPushButton

import napari_diffusivity as nd
from support import SAME, as_frame, camera


@pytest.mark.parametrize(
    ("name", "feature", "expected"),
    [
        ("Check the fit", "p_value", lambda t: nd.check_fit(t)["p_value"]),
        ("Posterior D", "posterior_D", lambda t: nd.estimate_posterior(t)["D"]),
        (
            "Find populations",
            "state_probability",
            lambda t: nd.fit_populations(t, model="molecules").tracks["probability"],
        ),
    ],
)
def test_a_panel_shares_the_result_and_exports(
    add_tracks, dock, press, tmp_path, name, feature, expected
):
    layer = add_tracks(as_frame(camera(90, np.resize([1, 9, 20], 90), np.resize([0.02, 1], 90))))
    panel = dock(name)
    panel.run()
    assert "no result yet" in panel.job.message.value
    dock().form.calibration.exposure.value = "0.01"
    press(dock())
    press(panel)
    values = expected(nd.load(layer, exposure=0.01)).to_numpy()
    np.testing.assert_allclose(layer.features[feature], values[layer.data[:, 0].astype(int)])
    assert layer.color_by != "D"
    panel.export(tmp_path / "a.csv")
    panel.save_figure(tmp_path / "a.pdf")
    assert {"a.csv", "a.json", "a.pdf"} <= {path.name for path in tmp_path.iterdir()}
    press(dock())
    assert (feature in layer.features, panel.report, layer.color_by) == (False, None, "D")


def test_segments_are_coloured_along_the_track(add_tracks, dock, press):
    table = as_frame(camera(2, 80, [np.repeat([0.01, 3], 40)], blinking=0))
    table.loc[table["frame"].isin([0, 60]), "x_err"] = np.nan
    layer = add_tracks(table)
    press(dock())
    press(dock("Find changes"))
    D, frame = layer.features["segment_D"], layer.data[:, 1]
    assert D[frame < 37].between(0, 0.05).all()
    assert D[frame > 43].between(1.5, 6).all()
    assert layer.color_by == "segment_D"


def test_drift_and_noise_feed_back_into_the_estimate(add_tracks, dock, press, finish):
    tracks = camera(100, 40, 0.01)
    moved = tracks.position + tracks.time[:, None]
    add_tracks(as_frame(replace(tracks, position=moved, variance=tracks.variance / 2)))
    main = press(dock())
    for name in ("Remove drift", "Check the errors"):
        press(dock(name)).apply_button.native.click()
        finish(main)
    assert main.session.result.settings.error_scale == pytest.approx(np.sqrt(2), rel=0.05)
    assert main.session.result.pooled["D"] == pytest.approx(0.01, rel=0.1)


@pytest.fixture
def halves(add_tracks, dock, press):
    origin = np.random.default_rng(0).uniform(0, 8, (2500, 2))
    tracks = camera(2500, 8, np.where(origin[:, 1] < 4, 0.05, 0.5), origin=origin)
    layer = add_tracks(as_frame(tracks), translate=(0, 50, -20))
    press(dock())
    return layer


def test_the_map_lies_on_a_scaled_translated_layer(viewer, halves, dock, press):
    panel = dock("Map diffusion")
    panel.bin_size.value = "2"
    press(press(panel))
    error, image = (layer for layer in viewer.layers if "map" in layer.name)

    def at(layer, y, x):
        return layer.data[tuple(np.rint(layer.world_to_data((50 + y, x - 20))).astype(int))]

    assert [at(image, 3, x) for x in (0.1, 1.9, 6.1, 7.9)] == pytest.approx(
        [0.05, 0.05, 0.5, 0.5], rel=0.1
    )
    assert at(image, 3, 1.9) != at(image, 3, 2.1) == at(image, 3.9, 3.9)
    assert 0 < at(error, 3, 1) < 0.1


def test_regions_of_labels_and_shapes(viewer, halves, dock, press):
    place = {"translate": (50, -20), "units": ("um", "um")}
    labels = viewer.add_labels(np.tile([4, 4, 4, 0, 0, 0, 9, 9], (8, 1)), **place)
    box, disc = [[0, 0], [8, 3]], [[4, 6.5], [3, 1]]
    shapes = viewer.add_shapes(
        [np.array(box), np.array(disc)], shape_type=["rectangle", "ellipse"], **place
    )
    panel = dock("D by region")
    for layer, names in ((labels, [4, 9]), (shapes, [1, 2])):
        panel.regions.value = layer
        table = press(panel).report.table
        assert table["region"].tolist() == names
        np.testing.assert_allclose(table["D"], [0.05, 0.5], rtol=0.1)


def test_the_batch_widget(dock, finish, tmp_path):
    widget = dock("Run a batch")
    widget.folder.value, widget.output.value = SAME[0].parent, tmp_path
    widget.calibration.pixel_size.value, widget.calibration.frame_interval.value = "0.1", "20 ms"
    widget.run()
    assert finish(widget) == ""
    skipped = pd.read_csv(tmp_path / "skipped.csv", index_col="file")["reason"]
    (kept,) = {skipped.get(path.name, path.name).split()[-1] for path in SAME}
    assert pd.read_csv(tmp_path / "summary.csv", index_col="file")["D"][kept] > 0
    assert "Error in header_only.csv" in widget.summary.value


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_every_widget_fits_a_small_screen(viewer, add_tracks, dock, press, finish, qtbot, theme):
    tracks = camera(200, 20, 0.03)
    table = as_frame(replace(tracks, variance=tracks.variance / 4))
    add_tracks(table, calibrated=False, scale=(0.02, 0.1, 0.1), name="a long name " * 12)
    viewer.add_points(np.zeros((1, 3)))
    main = press(dock())
    main.form.calibration.exposure.value = "1"
    main.run()
    assert "Error" in finish(main)
    viewer.theme = theme
    window = viewer.window._qt_window
    for entry in npe2.PluginManifest.from_distribution("napari-diffusivity").contributions.widgets:
        widget = dock(entry.display_name)
        if hasattr(widget, "run") and widget is not main:
            widget.run()
            finish(widget)
        qtbot.wait(50)
        # The rest of the 768 pixels is for the title bar and a task bar.
        assert window.width() <= 1366
        assert window.height() <= 700, entry.display_name
        assert widget.native.height() >= widget.native.minimumSizeHint().height()
        for box in widget.native.findChildren(QComboBox):
            if box.isVisible() and "long name" not in box.currentText():
                text = box.currentText()
                assert box.width() >= box.fontMetrics().horizontalAdvance(text) + 35, text
        for child in widget.native.findChildren(QLabel) + widget.native.findChildren(QPushButton):
            if child.isVisible() and getattr(child, "wordWrap", bool)():
                assert child.height() >= child.heightForWidth(child.width()), child.text()
            elif child.isVisible():
                assert child.width() >= child.fontMetrics().horizontalAdvance(child.text()), (
                    child.text()
                )
    assert (np.mean(to_rgb(main.colours.plot.figure.get_facecolor())) > 0.5) == (theme == "light")
    viewer.theme = "dark"
