import numpy as np
import pytest
from scipy import stats

import napari_diffusivity as nd
from support import camera, coverage, dense_log_likelihood, one_track


def test_the_population_prior_on_five_point_tracks():
    D = 10 ** np.random.default_rng(0).normal(-1, 0.5, 8000)
    table = nd.estimate_posterior(camera(8000, 5, D))
    assert np.mean(np.log(table["D"] / D) ** 2) < 0.48
    assert 0.92 < coverage(table, D) < 0.98
    assert (table[["D", "D_map", "D_low"]] > 0).all(axis=None)


@pytest.mark.parametrize(
    "prior",
    ["reference", stats.lognorm(1, scale=0.1), stats.uniform(0.3, 0.2), lambda D: np.exp(-D)],
)
def test_summaries_match_dense_integration(prior):
    tracks = camera(4, [2, 3, 8, 40], [0.1, 0, 1, 0.3])
    table = nd.estimate_posterior(tracks, prior=prior)
    log_D = np.linspace(-22, 14, 18_000)
    D = np.exp(log_D)
    for index, row in table.iterrows():
        time, _, variance, _ = track = one_track(tracks, index)
        if isinstance(prior, str):
            density = 1 / (D + variance.mean() / np.diff(time).mean())
        else:
            density = getattr(prior, "pdf", prior)(D)
        weight = np.exp(dense_log_likelihood(*track, D)) * density * D
        weight /= weight.sum()
        limits = np.interp([0.025, 0.975], weight.cumsum(), log_D)
        expected = np.exp([weight @ log_D, log_D[weight.argmax()], *limits])
        found = row[["D", "D_map", "D_low", "D_high"]].astype(float)
        np.testing.assert_allclose(found, expected, rtol=0.03)


def test_a_long_track_overrules_the_population():
    tracks = camera(501, [5] * 500 + [50_000], [0.01] * 500 + [5])
    row, alone = nd.estimate_posterior(tracks).iloc[-1], nd.estimate(tracks).iloc[-1]
    assert row["D"] == pytest.approx(alone["D"], rel=1e-3)
    assert row["D_high"] - row["D_low"] == pytest.approx(alone["D_high"] - alone["D_low"], rel=0.03)


@pytest.mark.parametrize("prior", ["flat", 3, lambda D: 0 * D, lambda D: -D])
def test_bad_priors(prior):
    with pytest.raises(nd.InputError, match="prior"):
        nd.estimate_posterior(camera(2, 5, 1), prior=prior)
