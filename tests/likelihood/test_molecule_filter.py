"""The filter, against the dense covariance and against sums over every explanation of a track."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import logsumexp

import napari_diffusivity as nd
from napari_diffusivity.analysis.populations.molecules.model import Model
from napari_diffusivity.analysis.populations.molecules.observed import observe
from napari_diffusivity.likelihood.molecules import sighting
from napari_diffusivity.likelihood.molecules.histories import Histories
from support import camera, dense_log_likelihood, one_track


def model_of(tracks, n_states=1, dynamics="static", **options):
    return Model(observe(tracks, np.arange(len(tracks))), n_states, dynamics, **options)


def height(model, **values):
    return model.log_likelihood(model.point(values)[:, None])[0]


@given(
    seed=st.integers(0, 10**6),
    n_dims=st.integers(1, 3),
    n_points=st.sampled_from([2, 3, 33, 34, 100]),
    lit=st.sampled_from([0, 0.3, 1, "each"]),
    regular=st.booleans(),
    scale=st.sampled_from([1e-6, 1, 1e3]),
    exact=st.booleans(),
)
def test_one_state_without_faults_is_the_likelihood(
    seed, n_dims, n_points, lit, regular, scale, exact
):
    rng, n = np.random.default_rng(seed), 3 * n_points
    time = np.cumsum(rng.geometric(0.7, n) if regular else rng.uniform(1, 4, n))
    position = np.cumsum(rng.normal(size=(n, n_dims)), axis=0) * scale
    variance = rng.gamma(2, 0.2, (n, n_dims)) * scale**2 * (not exact)
    exposure = rng.random(n) if lit == "each" else lit
    tracks = nd.Trajectories.from_arrays(
        np.arange(n) // n_points, time, position, variance, exposure=exposure
    )
    model = model_of(tracks, wrong_links=False)
    D = model.values(model.point({"D": 0.3 * scale**2}))["D"]
    expected = nd.log_likelihood(tracks, D).sum()
    assert height(model, D=D) == pytest.approx(expected, abs=1e-8, rel=0)


def test_the_ends_of_tracks_add_only_their_own_chance():
    lengths, b, D = 1 + np.random.default_rng(0).geometric(0.3, 50), 0.3, 0.2
    tracks = camera(50, lengths, D, blinking=0, first_frame=[0] * 49 + [500])
    model = Model(observe(tracks, np.arange(50), search_range=99), 1, wrong_links=False)
    steps = sum(dense_log_likelihood(*one_track(tracks, k), D) for k in range(50))
    # Every track was kept for having one step, and the last one lasts until the movie ends.
    ends = (lengths - 2).sum() * np.log(1 - b) + 49 * np.log(b)
    assert height(model, D=D, bleaching=b) == pytest.approx(steps + ends, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_wrong_links_and_states_match_a_sum_over_all_explanations(seed):
    D, share, stray = np.array([0.02, 1.5]), np.array([0.6, 0.4]), 0.1
    # Without blur or error the steps are independent, so that merging loses nothing.
    tracks = camera(1, 6, [[0.02, 0.02, 2, 0.02, 1, 1]], sigma=0, exposure=0, seed=seed)
    time, position, variance, _ = one_track(tracks, 0)
    disc = np.pi * (np.diff(position, axis=0) ** 2).sum(axis=1).max()
    explanations, heights = np.array(list(product([0, 1], repeat=5))), []
    for wrong in explanations:
        total = wrong.sum() * np.log(stray / disc) + (5 - wrong.sum()) * np.log(1 - stray)
        for piece in np.split(np.arange(6), np.flatnonzero(wrong) + 1):
            if len(piece) > 1:
                part = time[piece], position[piece], variance[piece], 0
                own = [dense_log_likelihood(*part, each) for each in D]
                total += logsumexp(own, b=share)
        heights.append(total)
    model, values = model_of(tracks, 2), {"D": D, "share": share, "wrong_linking": stray}
    assert height(model, **values) == pytest.approx(logsumexp(heights), abs=1e-8)
    expected = np.exp(heights - logsumexp(heights)) @ explanations
    np.testing.assert_allclose(model.smooth(model.point(values))[0], expected, atol=1e-9)


def test_switching_between_equal_states_changes_nothing():
    tracks, rates = camera(20, 12, 0.3), np.array([[0, 5, 1], [9, 0, 2], [3, 4, 0.0]])
    model = model_of(tracks, 3, "switching", wrong_links=False)
    expected = nd.log_likelihood(tracks, 0.3).sum()
    assert height(model, D=0.3, rates=rates) == pytest.approx(expected, abs=1e-8)


@given(rates=st.lists(st.floats(0, 2), min_size=6, max_size=6))
def test_histories_add_up_to_the_transition_matrix(rates):
    matrix = np.zeros((3, 3))
    matrix[~np.eye(3, dtype=bool)] = rates
    histories, found = Histories.of(3, "switching", np.array([0.4])), np.zeros((3, 3))
    chances = histories.chances(matrix[..., None], np.array([0.7]))[0, :, 0]
    np.add.at(found, (histories.first, histories.last), chances)
    np.testing.assert_allclose(found, expm(0.7 * (matrix - np.diag(matrix.sum(1)))), atol=1e-12)


def test_the_chances_of_being_seen_and_reached_match_random_draws():
    rng, variance, reach = np.random.default_rng(0), np.array(0.09), np.array(0.5)
    step = rng.normal(0, 0.3, (400_000, 3))
    for depth in (0.3, 0.7):
        stays = np.abs(rng.uniform(-0.5, 0.5, len(step)) * depth + step[:, 0]) < depth / 2
        both = np.mean(stays & (np.linalg.norm(step, axis=1) < reach))
        assert sighting.in_focus(variance, 1 / depth) == pytest.approx(stays.mean(), abs=0.003)
        found = sighting.within_range_and_focus(variance, reach, 1 / depth)
        assert found == pytest.approx(both, abs=0.003)
    for n in (1, 2):
        reached = np.mean(np.linalg.norm(step[:, :n], axis=1) < reach)
        assert sighting.within_range(variance, reach, n) == pytest.approx(reached, abs=0.003)
    np.testing.assert_allclose(sighting.next_sighting(np.full(4, 0.8)), 0.8 * 0.2 ** np.arange(4))
