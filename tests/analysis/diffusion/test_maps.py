import numpy as np
import pytest

import napari_diffusivity as nd
from support import FIT, as_frame, camera


@pytest.fixture(scope="module")
def halves():
    origin = np.random.default_rng(0).uniform(0, 10, (8000, 2)) + np.array([20, 0])
    return camera(8000, 10, np.where(origin[:, 1] < 5, 0.05, 0.5), origin=origin)


def test_two_regions_tenfold_apart(halves):
    found = nd.map_diffusion(halves, bin_size="1000 nm")
    y, x = (found.origin[n] + np.arange(size) for n, size in enumerate(found.D.shape))
    rows = (y > 20) & (y < 30)
    for columns, D in (((x > 0) & (x < 4), 0.05), ((x > 6) & (x < 10), 0.5)):
        inside = np.ix_(rows, columns)
        assert found.D[inside].mean() == pytest.approx(D, rel=0.04)
        assert np.std((found.D - D)[inside] / found.D_se[inside]) == pytest.approx(1, abs=0.3)
    assert np.array_equal(np.isnan(found.D), found.n_steps < 20)
    assert found.n_steps.sum() == 8000 * 9
    np.testing.assert_array_equal(found.table["D"], found.D[found.n_steps >= 20])


def test_bins_as_small_as_the_noise_do_not_inflate_slow_D():
    origin = np.random.default_rng(0).uniform(0, 1, (6000, 2))
    table = nd.map_diffusion(camera(6000, 20, 0.01, origin=origin), bin_size=0.1).table
    inner = table[table["n_steps"] > 800]
    assert inner["D"].mean() == pytest.approx(0.01, rel=0.06)


def test_one_bin_is_the_pooled_estimate():
    tracks = camera(50, 12, 0.2, n_dims=3, origin=50)
    found = nd.map_diffusion(tracks, bin_size=100).table
    np.testing.assert_allclose(found[[*FIT, "D_se"]], nd.estimate_pooled(tracks)[[*FIT, "D_se"]])


def test_regions_of_a_label_image(halves):
    labels = np.zeros((300, 100), np.uint8)
    labels[200:, :40], labels[200:, 60:] = 7, 3
    table = nd.estimate_regions(halves, labels, pixel_size=0.1)
    assert table["region"].tolist() == [3, 7]
    np.testing.assert_allclose(table["D"], [0.5, 0.05], rtol=0.05)
    in_pixels = nd.load(as_frame(halves), pixel_size=0.1, frame_interval=0.02)
    np.testing.assert_allclose(nd.estimate_regions(in_pixels, labels)["D"], table["D"], rtol=1e-6)
    with pytest.raises(nd.InputError, match="pixel size"):
        nd.estimate_regions(halves, labels)
    with pytest.raises(nd.InputError, match="No step lies"):
        nd.estimate_regions(in_pixels, labels[:50])


@pytest.mark.parametrize("size", [0, 1e-6, "2 s"])
def test_bad_bin_sizes(halves, size):
    with pytest.raises(nd.InputError, match=r"bin.size"):
        nd.map_diffusion(halves, bin_size=size)
