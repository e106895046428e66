import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.plots.colours import GREY, ColourScale
from support import CALIBRATION, as_frame, assert_expected, camera, clean


def test_twice_on_frame_ordered_data_with_single_points(add_tracks):
    table = as_frame(camera(60, np.resize([1, 4, 12], 60), np.geomspace(1e-3, 5, 60)))
    layer = add_tracks(table.assign(mine=table["x"], D="my own"))
    result = nd.estimate(nd.load(layer))
    for _ in range(2):
        nd.add_to_layer(layer, result, limits=(0.01, 1))
    np.testing.assert_array_equal(layer.features["mine"], layer.data[:, -1])
    assert set(layer.features["D_original"]) == {"my own"}
    assert "D_original_" not in layer.features
    D = result["D"].to_numpy()[layer.data[:, 0].astype(int)]
    np.testing.assert_array_equal(layer.features["D"], D)
    assert (layer.color_by, layer.blending) == ("D", "translucent")
    np.testing.assert_allclose(layer.track_colors, ColourScale(0.01, 1).colours(D), atol=1e-6)
    assert np.allclose(layer.track_colors[np.isnan(D)], GREY)
    for feature in result.columns[1:]:
        layer.color_by = feature
        assert np.all(layer.track_colors[:, 3] == 1)
        assert np.isfinite(layer.track_colors).all()


def test_a_later_table_leaves_no_stale_columns(add_tracks):
    layer = add_tracks(clean())
    tracks = nd.load(layer)
    nd.add_to_layer(layer, nd.estimate(tracks))
    nd.add_to_layer(layer, nd.estimate_posterior(tracks))
    assert "D_se" not in layer.features
    nd.add_to_layer(layer, nd.check_fit(tracks))
    assert (layer.color_by, "D_map" in layer.features) == ("p_value", True)


def test_segments_go_along_their_tracks(add_tracks):
    layer = add_tracks(as_frame(camera(3, 60, [np.repeat([0.01, 3], 30)])))
    segments = nd.find_changes(nd.load(layer))
    nd.add_to_layer(layer, segments)
    assert len(segments) >= 6
    np.testing.assert_array_equal(
        layer.features["D"], np.repeat(segments["D"], segments["n_points"])
    )


def test_the_wrong_table_changes_nothing(add_tracks):
    layer = add_tracks(clean())
    before = list(layer.features)
    table = nd.estimate(nd.load(layer))
    for bad, options in ((table.assign(track_id=[7, 8, 9]), {}), (table, {"colormap": "nope"})):
        with pytest.raises(nd.InputError):
            nd.add_to_layer(layer, bad, **options)
    assert list(layer.features) == before


def test_a_layers_scale_and_units_calibrate_it(add_tracks):
    layer = add_tracks(clean(), scale=(20, 100, 100), units=("ms", "nm", "nm"), translate=(1, 2, 3))
    assert_expected(nd.load(layer))
    tracks = nd.load(layer, pixel_size=0.5)
    assert_expected(tracks)
    assert any("does not scale" in note for note in tracks.notes)


def test_errors_scale_with_their_own_axis(add_tracks):
    table = clean().eval("y = y / 4").eval("y_err = y_err / 4")
    assert_expected(nd.load(add_tracks(table, scale=(0.02, 0.4, 0.1))))


def test_a_time_axis_in_milliseconds(add_tracks):
    table = clean().eval("frame = frame * 20")
    assert_expected(nd.load(add_tracks(table, scale=(1, 0.1, 0.1), units=("ms", "um", "um"))))


def test_a_scale_with_no_units_is_not_trusted(add_tracks):
    layer = add_tracks(clean(), calibrated=False, scale=(0.02, 0.1, 0.1))
    tracks = nd.load(layer)
    assert tracks.unit == "px^2/frame"
    assert sum("has no unit" in note for note in tracks.notes) == 2
    assert_expected(nd.load(layer, **CALIBRATION))
