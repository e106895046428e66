import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.spatial import KDTree

import napari_diffusivity as nd
from napari_diffusivity.workflow.settings import Settings
from support import public_file, simulator


def in_world(layer, points):
    return np.array([layer.data_to_world(point) for point in points])


def test_one_button_takes_a_calibrated_movie_to_colours(
    viewer, main, click, press, finish, qtbot, tmp_path
):
    movie, _ = simulator("film").film(0.05, seed=0, n_tracks=100, photons=500)
    metadata = {"unit": "um", "finterval": 0.02, "axes": "TYX"}
    tifffile.imwrite(
        tmp_path / "film.tif", np.uint16(movie), imagej=True, resolution=(10, 10), metadata=metadata
    )
    (image,) = viewer.open(tmp_path / "film.tif", plugin="napari")
    page, tab = main.tabs.page("Get tracks").built["a movie"], main.estimate
    qtbot.waitUntil(lambda: "in this frame" in page.found.value, timeout=200_000)
    rings = viewer.layers["film: spots in this frame"]
    assert 90 <= len(rings.data) <= 100
    image.affine = [[1, 0, 0, 0], [0, 0, -1, 300], [0, 1, 0, 40], [0, 0, 0, 1]]
    on_movie = in_world(image, np.c_[np.zeros(len(rings.data)), rings.data])[:, 1:]
    qtbot.waitUntil(lambda: np.allclose(in_world(rings, rings.data), on_movie), timeout=60_000)

    click(page.run_button)
    assert (finish(page), finish(tab), main.tabs.current) == ("", "", "Estimate")
    layer, calibration = viewer.layers["film tracks"], tab.form.calibration
    assert (layer.color_by, tab.session.result.tracks.unit) == ("D", "um^2/s")
    assert tab.session.result.pooled["D"] == pytest.approx(0.05, rel=0.12)
    origins = [label.value for label in calibration.origins.values()]
    assert origins == ["from the movie", "from the movie", "assumed"]
    expected = nd.estimate(nd.load(tmp_path / "film.tif"))
    np.testing.assert_allclose(tab.session.result.table["D"], expected["D"], rtol=1e-3, atol=1e-6)

    calibration.pixel_size.value, calibration.exposure.value = "0.2", "0.015"
    press(tab)
    linker = main.go_to("Get tracks").choose("localizations")
    page.only_in.frames.value = "0:7"
    for again in (linker, page):
        press(again)
        press(tab)
        tracks = viewer.layers["film tracks"]
        assert tracks is not layer
        assert (calibration.pixel_size.value, calibration.exposure.value) == ("0.2", "0.015")
        points = tracks.data[:20, 1:]
        np.testing.assert_allclose(in_world(tracks, points), in_world(image, points), atol=1e-9)
    assert (tracks.data[:, 1].max(), tab.form.only_in.frames.value) == (7, "0:7")
    names = ["film", "film spots", "film tracks", "film tracks: all frames"]
    qtbot.waitUntil(lambda: sorted(each.name for each in viewer.layers) == names)


def test_a_movie_that_napari_cannot_read_is_tracked_inside_a_region(viewer, main, press, tmp_path):
    movie, _ = simulator("film").film(0.05, seed=0, n_tracks=100, photons=500)
    np.savez(tmp_path / "film.npz", frames=movie[:6])
    (image,) = viewer.open(tmp_path / "film.npz", plugin="napari-diffusivity")
    np.testing.assert_array_equal(image.data, movie[:6])
    page, half = main.tabs.page("Get tracks").built["a movie"], movie.shape[2] / 2
    page.only_in.draw()
    region = viewer.layers["region"]
    region.add_rectangles([[0, 0], [movie.shape[1], half]])
    main.session.last_calibration = Settings(pixel_size=0.16)
    press(page)
    # The estimate ran by itself, so nobody has yet confirmed the value from other tracks.
    origin = main.estimate.form.calibration.origins["pixel_size"]
    assert origin.value == "last used: check"
    press(main.estimate)
    assert origin.value == "last used"
    assert main.estimate.form.only_in.region.value is region
    assert 30 < len(main.session.result.table) < 70
    spots = viewer.layers["film spots"].data
    assert spots[:, 2].max() < half + 11
    everywhere = nd.find_spots(movie[:6])[["frame", "y", "x"]]
    assert np.median(KDTree(everywhere).query(spots)[0]) < 0.05


def test_from_localizations_to_coloured_tracks(viewer, main, press):
    path = public_file("thunderstorm_unlinked.csv")
    viewer.open(path, plugin="napari-diffusivity")
    page = main.tabs.page("Get tracks").built["localizations"]
    page.form.show({"search_range": "0.8", "memory": 1})
    assert "from 20,218 spots" in press(page).card.headline.value
    main.estimate.form.calibration.frame_interval.value = "0.01"
    press(main.estimate)
    expected = nd.estimate(nd.load(nd.link(path, search_range=0.8, memory=1), frame_interval=0.01))
    pd.testing.assert_frame_equal(main.session.result.table, expected)
    assert (viewer.layers[1].color_by, "sigma [nm]" in viewer.layers[1].features) == ("D", True)
