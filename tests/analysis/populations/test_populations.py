import numpy as np
import pytest
from scipy.special import logsumexp

import napari_diffusivity as nd
from support import camera

LENGTHS = 1 + np.random.default_rng(0).geometric(1 / 7, 5000)


def test_three_states():
    state = np.repeat([0, 1, 2], [1500, 2250, 1250])
    tracks = camera(5000, LENGTHS, np.array([0.01, 0.3, 3])[state])
    found = nd.fit_populations(tracks)
    np.testing.assert_allclose(found.states["D"], [0.01, 0.3, 3], rtol=0.1)
    np.testing.assert_allclose(found.states["fraction"], [0.3, 0.45, 0.25], atol=0.02)
    right = found.tracks["state"] == state
    assert right.mean() == pytest.approx(found.tracks["probability"].mean(), abs=0.02)
    assert right.mean() > 0.85

    joint = nd.log_likelihood(tracks, found.states["D"]) + np.log(
        found.states["fraction"].to_numpy()
    )
    height = found.selection.set_index("n_states")["log_likelihood"][3]
    assert height == pytest.approx(logsumexp(joint, axis=1).sum(), abs=0.1)
    decades = np.log10(found.distribution["D"])
    mass = found.distribution["density"] * np.diff(decades).mean()
    assert mass.sum() == pytest.approx(1)
    assert mass[decades > 0].sum() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("sigma", [0, 0.03])
def test_one_population_is_one_state(sigma):
    tracks = camera(5000, LENGTHS, 0.3, sigma=sigma)
    states, pooled = nd.fit_populations(tracks).states, nd.estimate_pooled(tracks)
    columns = ["D", "D_low", "D_high"]
    np.testing.assert_allclose(states[columns], pooled[columns], rtol=1e-3)


def test_intervals_cover_where_states_overlap_and_one_is_immobile():
    covered = []
    for seed in range(60):
        D = np.random.default_rng([seed, 1]).choice([0, 0.1], 400, p=[0.4, 0.6])
        states = nd.fit_populations(camera(400, 6, D, seed=seed), n_states=2).states
        covered.append(
            [
                states["D_low"][0] == 0 < states["D_high"][0] < 0.02,
                states["D_low"][1] < 0.1 < states["D_high"][1],
                states["fraction_low"][0] < 0.4 < states["fraction_high"][0],
            ]
        )
    assert np.all(np.mean(covered, axis=0) >= 0.85)


def test_steps_and_tracks_are_counted_apart():
    tracks = camera(401, [30] * 200 + [10] * 200 + [1], [0.01] * 200 + [5] * 201)
    found = nd.fit_populations(tracks)
    np.testing.assert_allclose(found.states["fraction"], 0.5, atol=0.01)
    np.testing.assert_allclose(found.states["step_fraction"], [29 / 38, 9 / 38], atol=0.01)
    assert found.tracks["state"].iloc[-1] == -1
