"""The spectrum's kernels, against the dense covariance and against sums over every explanation."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from napari_diffusivity.analysis.populations.molecules.model import Model
from napari_diffusivity.analysis.populations.molecules.observed import observe
from napari_diffusivity.analysis.populations.spectrum.crowding import crowding_of
from napari_diffusivity.analysis.populations.spectrum.grid import nodes_for
from napari_diffusivity.analysis.populations.spectrum.model import SpectrumModel
from napari_diffusivity.analysis.populations.spectrum.passes import Passes
from napari_diffusivity.likelihood.molecules.filtering import Runs
from napari_diffusivity.likelihood.molecules.spectrum.crowding import start_density
from napari_diffusivity.likelihood.molecules.spectrum.densities import step_densities
from napari_diffusivity.likelihood.molecules.spectrum.posterior import posterior
from napari_diffusivity.tracks.trajectories import select
from support import camera, dense_log_likelihood, one_track


def log_likelihood(tracks, D, scale, misplacing):
    observed = observe(tracks, np.arange(1))
    out = np.empty((observed.n_steps, 1))
    step_densities(observed.points, observed.runs, np.r_[D], np.r_[scale], misplacing, 0.0, out)
    return np.log(out).sum()


@given(seed=st.integers(0, 10**6), n_dims=st.integers(1, 3), exposure=st.floats(0, 0.02))
def test_densities_multiply_to_the_likelihood(seed, n_dims, exposure):
    tracks = camera(1, 15, 0.3, n_dims=n_dims, exposure=exposure, seed=seed)
    time, position, variance, exposure = one_track(tracks, 0)
    expected = dense_log_likelihood(time, position, 1.7 * variance, exposure, 0.2)
    assert log_likelihood(tracks, 0.2, 1.7, 0.0) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_misplaced_points_nearly_match_a_sum_over_which_points_they_are(seed):
    tracks, chance = camera(1, 6, 0.02, blinking=0, sigma=0.05, seed=seed), 0.05
    time, position, variance, exposure = one_track(tracks, 0)
    misplaced = np.array(list(product([0, 1], repeat=6)))
    each = [
        dense_log_likelihood(time, position, variance * (1 + 8 * row[:, None]), exposure, 0.02)
        for row in misplaced
    ]
    expected = logsumexp(each, b=np.where(misplaced, chance, 1 - chance).prod(axis=1))
    found = log_likelihood(tracks, 0.02, 1.0, chance)
    assert found == pytest.approx(expected, abs=0.1)
    model = Model(observe(tracks, np.arange(1)), 1, wrong_links=False, misplaced_points=True)
    x = model.point({"D": 0.02, "misplacing": chance})
    assert model.log_likelihood(x[:, None])[0] == pytest.approx(found, abs=1e-8)


@pytest.mark.parametrize("ended", [True, False])
def test_the_posterior_matches_a_sum_over_all_explanations(ended):
    rng, row = np.random.default_rng(0), np.array([2, 3, 2])
    chances, density, link = rng.random((4, 5)), rng.random((3, 5)), rng.random(3)
    total, counts, wrong = 0, np.zeros((4, 5)), np.zeros(3)
    for classes, is_wrong in product(product(range(5), repeat=4), product([0, 1], repeat=3)):
        taken, weight = [(0, classes[0])] + [(1, classes[-1])] * ended, 1.0
        for step, (old, new) in enumerate(pairwise(classes)):
            taken += [(1, old), (0, new)] if is_wrong[step] else [(row[step], old)]
            weight *= link[step] if is_wrong[step] else density[step, old] * (old == new)
        weight *= np.prod([chances[each] for each in taken])
        total, wrong = total + weight, wrong + weight * np.array(is_wrong)
        np.add.at(counts, tuple(np.transpose(taken)), weight)
    found = posterior(Runs(np.r_[0], np.r_[4], np.r_[ended]), density, row, link, chances)
    assert found.log_likelihood[0] == pytest.approx(np.log(total))
    np.testing.assert_allclose(found.counts[0], counts / total, atol=1e-12)
    np.testing.assert_allclose(found.wrong, wrong / total)


def test_scores_are_the_derivatives_of_the_likelihood():
    faults = {"focal_depth": 0.7, "search_range": 1.2, "memory": 1, "wrong_links": 0.03}
    lengths = np.random.default_rng(0).geometric(0.15, 300)
    tracks = camera(300, lengths, np.resize([0.02, 2], 300), n_dims=3, **faults)
    tracks = select(tracks, np.flatnonzero(tracks.n_points >= 3))
    observed = observe(tracks, np.arange(len(tracks)))
    model = SpectrumModel(
        observed, nodes_for(observed.recording), crowding_of(tracks, observed), None, None
    )
    passes, x = Passes(model, observed), model.guess()
    here = passes.scores(x)
    for index in (5, 25, *range(len(model.nodes), len(x))):
        there = passes.scores(x + 1e-6 * np.eye(len(x))[index])
        change = (there.log_likelihood - here.log_likelihood) / 1e-6
        np.testing.assert_allclose(here.scores[:, index], change, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("n_dims", [1, 2, 3])
def test_the_density_of_starts_is_that_of_each_movie(n_dims):
    rng, movie = np.random.default_rng(0), np.repeat([0, 1], [20_000, 5000])
    position, frame = (
        rng.uniform(0, 5, (len(movie), n_dims)),
        rng.uniform(0, 1e5, len(movie)).round(),
    )
    found = start_density(position, frame, movie, np.arange(len(movie)), 0.2, 1.0)
    inside = (np.abs(position - 2.5) < 1.5).all(axis=1)
    means = [found[inside & (movie == each)].mean() * 5**n_dims for each in (0, 1)]
    np.testing.assert_allclose(means, [0.2, 0.05], rtol=0.1)
