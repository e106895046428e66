"""One exposure a point, against the dense oracle and finely sampled paths."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_diffusivity as nd
from support import FIT, simulator


def minflux(n_tracks, n_points, D, seed=0, n_dims=2):
    """Points of uneven length with the beam on 90 % of the time, each the mean of 16 instants."""
    rng = np.random.default_rng(seed)
    period = rng.gamma(2, 2e-4, (n_tracks, n_points)) + 1e-4
    instants = np.r_[0, (np.arange(16) + 0.5) / 16 * 0.9, 1]
    kicks = np.sqrt(2 * D * period[..., None] * np.diff(instants))[..., None]
    kicks = kicks * rng.normal(size=(n_tracks, n_points, 17, n_dims))
    path = kicks.reshape(n_tracks, -1, n_dims).cumsum(axis=1).reshape(kicks.shape)
    seen = path[:, :, :16].mean(axis=2).reshape(-1, n_dims)
    time = (period.cumsum(axis=1) - period).ravel()
    variance = rng.uniform(0.002, 0.006, seen.shape) ** 2
    seen += np.sqrt(variance) * rng.normal(size=seen.shape)
    ids = np.repeat(np.arange(n_tracks), n_points)
    order = rng.permutation(len(ids))
    columns = (each[order] for each in (ids, time, seen, variance))
    tracks = nd.Trajectories.from_arrays(*columns, exposure=0.9 * period.ravel()[order])
    return tracks, (path - kicks)[:, :, 0].reshape(-1, n_dims)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 25), st.integers(1, 3), st.sampled_from([0.01, 2]))
def test_every_method_and_the_search_match_the_oracle(seed, n_points, n_dims, D):
    tracks, _ = minflux(2, n_points, D, seed, n_dims)
    arrays = [
        each[n_points:] for each in (tracks.time, tracks.position, tracks.variance, tracks.exposure)
    ]
    oracle = partial(simulator("motions").log_likelihood, *arrays)
    for method in ("recursive", "laplace", "markov"):
        assert nd.log_likelihood(tracks, D, method=method)[1, 0] == pytest.approx(
            oracle(D), abs=1e-8
        )
    table = nd.estimate(tracks)
    assert table["log_likelihood"][1] == pytest.approx(oracle(table["D"][1]), abs=1e-8)
    columns = [*FIT, "D_se"]
    np.testing.assert_allclose(table[columns], nd.estimate(tracks, method="markov")[columns], 1e-4)


@pytest.mark.parametrize("D", [0.01, 0.1, 0.5, 2])
def test_the_pooled_D_is_unbiased(D):
    assert nd.estimate_pooled(minflux(600, 100, D)[0])["D"][0] == pytest.approx(D, rel=0.03)


def test_every_analysis_takes_them():
    tracks, true = minflux(300, 40, 0.5)
    assert nd.fit_noise(tracks).scale == pytest.approx(1, abs=0.1)
    assert (nd.check_fit(tracks)["p_value"] < 0.05).mean() < 0.08
    assert len(nd.find_changes(tracks)) < 330
    for table in (
        nd.estimate_posterior(tracks),
        nd.fit_populations(tracks).states,
        nd.map_diffusion(tracks, bin_size=9).table,
    ):
        assert table["D"].median() == pytest.approx(0.5, rel=0.05)
    found = nd.true_positions(tracks, D=0.5)
    assert np.std((found["x"] - true[:, 1]) / found["x_se"]) == pytest.approx(1, abs=0.03)
    with pytest.raises(nd.InputError, match="dst method needs one exposure"):
        nd.estimate(tracks, method="dst")


def test_exposures_that_overlap_are_refused_and_missing_ones_are_gaps():
    build = partial(nd.Trajectories.from_arrays, [1, 1, 1, 2], [0, 1, 3, 0], [0, 1, 2, 3], 0.1)
    with pytest.raises(nd.InputError, match="1 point is longer"):
        build(exposure=[1, 2.5, 9, 9])
    assert build(exposure=[1, np.nan, 9, 9]).exposure.tolist() == [1, 9, 9]
    assert build(exposure=[1, 1, 1, 1]).exposure == 1
