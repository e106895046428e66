"""The kernels of the motions, against a dense oracle that integrates the blur by quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_diffusivity.likelihood.motion import confined, directed, fractional
from napari_diffusivity.likelihood.motion.series import Series, nodes_between
from napari_diffusivity.likelihood.motion.vectors import WIDTH
from napari_diffusivity.tracks.trajectories import Trajectories, points_of
from support import camera, dense_log_likelihood, one_track, simulator

FACTORS = np.geomspace(0.01, 100, WIDTH)
LANES = [0, 7, WIDTH - 1]


@st.composite
def cases(draw, longest=40):
    """One track in any unit, its frame interval, and values of D around its own."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, n_dims = draw(st.integers(3, longest)), draw(st.integers(1, 3))
    length, frame = 10.0 ** draw(st.integers(-7, 3)), 2 * 10.0 ** draw(st.integers(-4, 2))
    steps = rng.geometric(0.7, n) + draw(st.sampled_from([0, 1])) * rng.random(n)
    own = rng.random(n) * (rng.random(n) < 0.8)
    exposure = draw(st.sampled_from([0.0, 0.3, 1.0, None]))
    errors = draw(st.sampled_from([(n, n_dims), (n, 1), None]))
    track = Trajectories.from_arrays(
        np.zeros(n),
        frame * np.cumsum(steps),
        length * (50 + np.cumsum(rng.normal(size=(n, n_dims)), axis=0)),
        length**2 * rng.gamma(2, 0.3, errors) if errors else 0,
        exposure=frame * (own if exposure is None else exposure),
    )
    return track, frame, FACTORS[None] * length**2 / frame


def whole(track):
    return points_of(track), track.bounds[:1].copy(), track.bounds[1:].copy()


def oracle(track, D, **motion):
    arrays = track.time, track.position, track.variance, track.exposure
    return simulator("motions").log_likelihood(*arrays, D, **motion)


@settings(max_examples=40)
@given(cases(), st.sampled_from([(directed.FLAT, "flat"), (directed.BEST, "profile"), (0.0, 0.0)]))
def test_directed_matches_the_oracle(case, priors):
    track, _, D = case
    found, _ = directed.log_likelihood(*whole(track), D, priors[0], 1.0)
    expected = [oracle(track, each, velocity=priors[1]) for each in D[0, LANES]]
    np.testing.assert_allclose(found[0, LANES], expected, rtol=0, atol=1e-7)


@settings(max_examples=40)
@given(cases(), st.floats(-6, 1))
def test_confined_matches_the_oracle(case, log_rate):
    track, frame, D = case
    rate = 10**log_rate / frame * np.linspace(0.5, 1, WIDTH)[None]
    found, _ = confined.log_likelihood(*whole(track), D, rate, 1.0)
    expected = [oracle(track, D[0, j], tau=1 / rate[0, j]) for j in LANES]
    np.testing.assert_allclose(found[0, LANES], expected, rtol=1e-11, atol=1e-7)


@settings(max_examples=40)
@given(cases(longest=fractional.WINDOW + 1), st.floats(0.02, 1.98))
def test_anomalous_matches_the_oracle_within_a_window(case, alpha):
    track, frame, D = case
    found = fractional.log_likelihood(*whole(track), D, np.array([alpha]), frame, 1.0)
    expected = [oracle(track, each * frame ** (1 - alpha), alpha=alpha) for each in D[0, LANES]]
    np.testing.assert_allclose(found[0, LANES], expected, rtol=1e-11, atol=1e-7)


@pytest.mark.parametrize("alpha", [0.4, 1.0, 1.8])
def test_windows_lose_little_of_a_long_track(alpha):
    K, tool = 0.1 * 0.02 ** (1 - alpha), simulator("motions")
    frame, position, _ = tool.simulate(
        1, 203, K, dt=0.02, exposure=0.02, sigma=0.03, alpha=alpha, gaps=0.1, seed=0
    )
    track = Trajectories.from_arrays([0] * 203, frame[0] * 0.02, position[0], 9e-4, exposure=0.02)
    D = np.full((1, WIDTH), 0.1)
    found = fractional.log_likelihood(*whole(track), D, np.array([alpha]), 0.02, 1.0)
    assert found[0, 0] == pytest.approx(
        oracle(track, K, alpha=alpha), abs=1e-6 if alpha == 1 else 2
    )


@pytest.mark.parametrize("n_dims", [1, 2, 3])
def test_each_model_tends_to_free_diffusion(n_dims):
    track, D = camera(1, 17, 0.1, n_dims=n_dims), 0.1 * FACTORS[None]
    found = [
        directed.log_likelihood(*whole(track), D, 1e-13, 1.0)[0],
        confined.log_likelihood(*whole(track), D, np.full_like(D, confined.WEAKEST), 1.0)[0],
        fractional.log_likelihood(*whole(track), D, np.ones(1), 0.02, 1.0),
    ]
    free = dense_log_likelihood(*one_track(track, 0), D[0])
    np.testing.assert_allclose(np.vstack(found), [free] * 3, rtol=0, atol=1e-8)


def test_a_point_with_a_huge_error_counts_as_a_gap():
    clean, D = camera(1, 15, 0.1), 0.1 * FACTORS[None]

    def curves(variance):
        variances = np.where(np.arange(15)[:, None] == 6, variance, clean.variance)
        track = Trajectories.from_arrays(
            [0] * 15, clean.time, clean.position, variances, exposure=0.02
        )
        found = np.vstack(
            [
                directed.log_likelihood(*whole(track), D, directed.FLAT, 1.0)[0],
                confined.log_likelihood(*whole(track), D, np.full_like(D, 10), 1.0)[0],
                fractional.log_likelihood(*whole(track), D, np.array([0.6]), 0.02, 1.0),
            ]
        )
        return found - found[:, :1]

    np.testing.assert_allclose(curves(1e30), curves(np.nan), atol=1e-8)


def test_series_find_peaks_limits_and_areas_also_at_an_end():
    centre, left, right = np.array([0.3, -7.0, 9.0]), np.full(3, -5.0), np.full(3, 6.0)
    series = Series(left, right, -((nodes_between(left, right) - centre[:, None]) ** 2) / 2)
    assert series.peak.tolist() == [pytest.approx(0.3, abs=1e-6), -5, 6]
    low, high = series.limits(series.maximum - 2)
    np.testing.assert_allclose(low, [-1.7, -5, 9 - 13**0.5], atol=1e-6)
    np.testing.assert_allclose(high, [2.3, 8**0.5 - 7, 6], atol=1e-6)
    assert series.quadrature(8)[1][0].sum() == pytest.approx(np.sqrt(2 * np.pi), rel=1e-3)
