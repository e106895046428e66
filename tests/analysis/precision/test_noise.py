from dataclasses import replace

import numpy as np
import pytest

import napari_diffusivity as nd
from support import camera


def mixture(n_tracks, seed=0, **changes):
    rng = np.random.default_rng(seed)
    D = rng.choice([0.01, 0.3, 3], n_tracks, p=[0.3, 0.45, 0.25])
    return camera(n_tracks, 1 + rng.geometric(1 / 7, n_tracks), D, seed=seed + 100, **changes)


@pytest.mark.parametrize("factor", [0.3, 1, 1.5, 50])
def test_the_factor_is_found_across_differing_D(factor):
    tracks = mixture(5000)
    fit = nd.fit_noise(replace(tracks, variance=tracks.variance / factor**2))
    assert fit.scale == pytest.approx(factor, rel=0.03)
    assert fit.determined
    assert fit.scale_low < fit.scale < fit.scale_high < 1.05 * fit.scale_low


def test_the_interval_covers():
    fits = [nd.fit_noise(mixture(150, seed)) for seed in range(60)]
    assert sum(fit.scale_low < 1 < fit.scale_high for fit in fits) >= 52


def test_one_sigma_where_there_is_none():
    tracks = mixture(3000, errors="constant")
    fit = nd.fit_noise(replace(tracks, variance=0 * tracks.variance))
    assert fit.sigma == pytest.approx(0.03, rel=0.03)
    assert np.isnan(fit.scale)


@pytest.mark.parametrize(("n_points", "D"), [(2, 0.3), (5, 100)])
def test_it_says_when_the_data_cannot_tell(n_points, D):
    fit = nd.fit_noise(camera(300, n_points, D, errors="constant"))
    assert not fit.determined
    assert "cannot tell" in fit.notes[0]
    assert fit.scale_low < 1 < fit.scale_high
