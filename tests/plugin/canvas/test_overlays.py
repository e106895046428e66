import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.plots.keys import key_image
from napari_diffusivity.plugin.forms import display
from napari_diffusivity.workflow.sample import render_movie, sample_tracks
from napari_diffusivity.workflow.settings import Filter
from support import CALIBRATION, as_frame, camera


@pytest.fixture(scope="module")
def sample():
    record = sample_tracks()
    table = pd.DataFrame(record.data, columns=["track_id", "frame", "y", "x"])
    table[["y_err", "x_err"]] = record.features[["y_err", "x_err"]]
    return table, render_movie(record)


def disc():
    y, x = np.indices((160, 160)) - 80
    return np.where(np.hypot(y, x) < 40, 1, 2)


@pytest.mark.parametrize("channels", [False, True], ids=["TYX", "TCYX"])
@pytest.mark.parametrize(("unit", "size"), [("px", 1), ("um", 0.1), ("nm", 100)])
def test_tracks_lie_on_their_movie(viewer, main, press, sample, tmp_path, unit, size, channels):
    table, movie = sample
    lengths = ["y", "x", "y_err", "x_err"]
    saved = table.drop(columns=lengths).join((table[lengths] * size).add_suffix(f" [{unit}]"))
    saved.to_csv(tmp_path / "tracks.csv", index=False)
    image = viewer.add_image(np.stack([movie, movie], axis=1) if channels else movie)
    labels = viewer.add_labels(disc())
    (layer,) = viewer.open(tmp_path / "tracks.csv", plugin="napari-diffusivity")
    data = layer.data.copy()
    main.estimate.form.movie.value = image
    main.estimate.form.calibration.pixel_size.value = "0.1"
    main.estimate.form.calibration.frame_interval.value = "0.02"
    press(main.estimate)

    rows = np.arange(0, len(table), 97)
    world = [layer.data_to_world(point) for point in layer.data[rows, 1:]]
    on_movie = [image.world_to_data([0] * channels + list(point))[-3:] for point in world]
    np.testing.assert_allclose(on_movie, table[["frame", "y", "x"]].iloc[rows], atol=0.01)
    assert image.data.shape[-3:] == movie.shape
    np.testing.assert_array_equal(layer.data, data)
    expected = nd.load(table, **CALIBRATION)
    np.testing.assert_allclose(main.session.result.table["D"], nd.estimate(expected)["D"], 1e-5)
    panel = main.ask("regions")
    panel.form.fields["regions"].value = labels
    np.testing.assert_allclose(
        press(panel).report.table["D"], nd.estimate_regions(expected, disc())["D"], 1e-5
    )


def test_regions_in_other_units_are_aligned_or_refused(viewer, add_tracks, sample):
    tracks, labels = nd.load(add_tracks(sample[0])), viewer.add_labels(disc())
    found = nd.estimate_regions(tracks, labels)
    pd.testing.assert_frame_equal(found, nd.estimate_regions(tracks, disc()))
    assert "has no units" in found.attrs["notes"][0]
    in_um = sample[0].rename(columns={"y": "y [um]", "x": "x [um]"})
    with pytest.raises(nd.InputError, match="is in pixels"):
        nd.estimate_regions(nd.load(in_um, sigma=0.3), labels)


def test_labels_painted_on_one_frame_hold_for_all(viewer, add_tracks, sample):
    tracks = nd.load(add_tracks(sample[0], calibrated=False), **CALIBRATION)
    painted = np.zeros((200, 160, 160), int)
    painted[17] = disc()
    painted[17, 0, 0] = 9
    found = nd.estimate_regions(tracks, viewer.add_labels(painted))
    np.testing.assert_array_equal(found["n_steps"], nd.estimate_regions(tracks, disc())["n_steps"])
    assert "all frames" in " ".join(found.attrs["notes"])
    assert found.attrs["notes"][-1].endswith("1 region: 9.")


def test_brightness_is_measured_on_the_movie(viewer, main, add_tracks, press, sample):
    table, movie = sample
    image = viewer.add_image(movie)
    layer = add_tracks(table.drop(columns=["y_err", "x_err"]), calibrated=False)
    main.estimate.form.movie.value = image
    main.estimate.form.precision.brightness.native.setCurrentText("measure it on the movie")
    press(main.estimate)
    assert layer.features["brightness"].corr(table["x_err"] ** -2, "spearman") > 0.5
    assert main.estimate.form.precision.fold.title == "Precision: fitted from the brightness"
    assert not main.session.is_stale


def test_the_canvas_shows_a_true_colour_bar(viewer, main, add_tracks, press, qtbot):
    layer = add_tracks(as_frame(camera(60, 15, np.geomspace(0.01, 3, 60))))
    press(main.estimate)
    (key,) = main.session.legend.keys
    assert (key.label, key.log) == ("D (µm²/s)", True)

    def bar_on_canvas():
        """The colours down the bar, which is the most colourful column of its corner."""
        height, width, _ = key_image(key, "#ffffff", "#000000", 1).shape
        corner = viewer.screenshot(flash=False)[8 : 8 + height, -8 - width : -8, :3] / 255
        colourful = np.ptp(corner, axis=2) > 0.1
        column = np.flatnonzero(colourful.sum(axis=0) == colourful.sum(axis=0).max())[1]
        return corner[colourful[:, column], column][::-1]

    viewer.camera.center = (0, 1e3, 1e3)
    bar, D = bar_on_canvas(), layer.features["D"].to_numpy()
    share = np.log(D.clip(1e-9) / key.limits[0]) / np.log(key.limits[1] / key.limits[0])
    inside = (share > 0.02) & (share < 0.98)
    assert inside.sum() > 500
    np.testing.assert_allclose(
        bar[(share[inside] * len(bar)).astype(int)], layer.track_colors[inside, :3], atol=0.06
    )

    layer.color_by = "x_err"
    (key,) = main.session.legend.keys
    assert (key.label, main.estimate.display.feature.value) == ("x_err", "x_err")
    np.testing.assert_allclose(key.limits, layer.features["x_err"].agg(["min", "max"]))
    dimmest = layer.features["x_err"].idxmax()
    np.testing.assert_allclose(key.colours[-1], layer.track_colors[dimmest], atol=0.03)


def test_companions_follow_their_parent(viewer, main, add_tracks, press, finish):
    layer = add_tracks(as_frame(camera(30, 12, np.geomspace(0.05, 3, 30))), name="a")
    press(main.estimate)
    main.estimate.display.add_positions()
    finish(main.estimate)
    layer.name, layer.opacity = "b", 0.4
    main.session.set_filter(Filter(D_min=0.5))
    assert 0 < np.mean(layer.track_colors[:, 3] == 0) < 1
    companions = [viewer.layers[f"b: {role}"] for role in ("all frames", "true positions")]
    for each in companions:
        np.testing.assert_array_equal(each.track_colors, layer.track_colors)
        assert each.opacity == 0.4
    for visible in (False, True):
        layer.visible = visible
        assert [each.visible for each in companions] == [visible, visible]


def test_the_figure_for_the_paper(viewer, main, add_tracks, press, finish, sample, tmp_path):
    image = viewer.add_image(sample[1])
    add_tracks(sample[0])
    main.estimate.form.movie.value = image
    press(main.estimate).outputs.save_tracks_figure(tmp_path / "tracks.svg")
    assert finish(main.estimate) == "Saved tracks.svg."
    drawn = (tmp_path / "tracks.svg").read_text()
    assert all(part in drawn for part in ("D (µm²/s)", "2 µm", "<image"))


def test_all_frames_of_a_large_layer_are_an_image(main, add_tracks, press, qtbot, monkeypatch):
    monkeypatch.setattr(display, "MOST_OVERLAID_ROWS", 1000)
    origin = np.random.default_rng(0).uniform(0, 8, (2000, 2))
    table = as_frame(camera(2000, 10, np.where(origin[:, 1] < 4, 0.03, 1), origin=origin))
    add_tracks(table, translate=(0, 50, -20))
    press(main.estimate)
    image = main.session.companion("all frames")

    def colour_around(y, x):
        qtbot.wait(30)
        row, column = np.rint(image.world_to_data((0, y + 50, x - 20))).astype(int)
        patch = image.data[row - 6 : row + 6, column - 6 : column + 6].reshape(-1, 4)
        return np.median(patch, axis=0) / 255

    for x, D in ((2, 0.03), (6, 1.0)):
        expected = main.session.scale.colours(np.array([D]))[0]
        np.testing.assert_allclose(colour_around(4, x), expected, atol=0.25)
    main.session.set_filter(Filter(D_min=0.3))
    assert (colour_around(4, 2)[3], colour_around(4, 6)[3]) == (0, 1)
