"""The filters and the fit of a patch, against scipy."""

import numpy as np
import pytest
from scipy import ndimage, optimize
from scipy.special import ndtr

from napari_diffusivity.imaging.spots import filters
from napari_diffusivity.imaging.spots.background import Image
from napari_diffusivity.imaging.spots.gaussians import WidthPrior
from napari_diffusivity.imaging.spots.search import (
    X_VARIANCE,
    Criteria,
    Spots,
    add_spots,
    refit,
)


@pytest.mark.parametrize("seed", range(5))
def test_filters_match_scipy_for_any_shape(seed):
    rng = np.random.default_rng(seed)
    image = rng.normal(size=rng.integers(2, 30, 2)).astype(np.float32)
    taps = rng.normal(size=2 * rng.integers(1, 6) + 1)
    expected = ndimage.correlate(image, np.outer(taps, taps), mode="constant")
    np.testing.assert_allclose(filters.filtered(image, taps), expected, atol=1e-4)

    image[0, rng.integers(image.shape[1])] = np.nan
    disc = np.hypot(*np.mgrid[-2:3, -2:3]) <= 2
    expected = ndimage.generic_filter(
        image, np.nanmedian, footprint=disc, mode="constant", cval=np.nan
    )
    np.testing.assert_allclose(filters.median_over_disc(image, 2), expected, atol=1e-6)


def expected_photons(parameters, side=24, background=10.0):
    edges, image = np.arange(side + 1) - 0.5, np.full((side, side), background)
    for y, x, log_photons, log_width in np.reshape(parameters, (-1, 4)):
        rows, columns = (np.diff(ndtr((edges - c) / np.exp(log_width))) for c in (y, x))
        image += np.exp(log_photons) * np.outer(rows, columns)
    return image


@pytest.mark.parametrize("seed", range(4))
def test_two_neighbours_get_the_joint_maximum_and_its_variances(seed):
    rng = np.random.default_rng(seed)
    truth = np.array([[11, 10, 6.5, 0.2], [12, 13.2, 6.2, 0.2]]) + rng.normal(0, 0.05, (2, 4))
    photons = rng.poisson(expected_photons(truth)).astype(np.float32)
    photons[10, 11] = np.nan
    prior = WidthPrior(0.2, 0.1)

    def cost(parameters):
        expected = expected_photons(parameters)
        penalty = np.sum(((parameters[3::4] - prior.mean) / prior.sd) ** 2) / 2
        return np.nansum(expected - photons * np.log(expected)) + penalty

    best = optimize.minimize(cost, truth.ravel()).x
    slopes = optimize.approx_fprime(best, lambda p: expected_photons(p)[~np.isnan(photons)])
    information = slopes.T @ (slopes / expected_photons(best)[~np.isnan(photons), None])
    variance = np.diag(np.linalg.inv(information + np.diag([0, 0, 0, prior.sd**-2] * 2)))

    image = Image(photons, np.full_like(photons, 10), np.zeros_like(photons))
    spots, criteria = Spots.empty(photons.shape, 1.2), Criteria(prior, 21.0, 1.0)
    add_spots(image, spots, np.array([[11.0, 11, 7, 0.2]]), criteria)
    statistics = refit(image, spots, criteria)
    order = np.argsort(spots.parameters[spots.alive, 1])
    assert len(order) == 2
    miss = spots.parameters[spots.alive][order].ravel() - best
    assert np.all(np.abs(miss) < 0.25 * np.sqrt(variance))
    np.testing.assert_allclose(statistics[order, X_VARIANCE], variance[1::4], rtol=0.05)
