import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from scipy.stats import poisson

from napari_diffusivity.analysis.fitting import intervals
from napari_diffusivity.analysis.fitting.optimizer import Derivatives, Problem, maximize


def least_squares(seed, n, with_scoring=False, bound=1.0):
    rng = np.random.default_rng(seed)
    design, target = 5 * rng.normal(size=(3 * n, n)), 12 * rng.normal(size=3 * n)

    def log_likelihood(x):
        return -np.sum((design @ x - target) ** 2) / 2

    def scoring(x):
        # An information matrix that is only roughly right, as the scores' is.
        rough = 2 * design.T @ design + np.eye(n)
        return Derivatives(log_likelihood(x), design.T @ (target - design @ x), rough)

    limits = np.full(n, -bound), np.full(n, bound)
    return Problem(log_likelihood, *limits, scoring if with_scoring else None), design, target


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.integers(1, 6), st.booleans())
def test_it_finds_the_bounded_maximum_that_scipy_finds(seed, n, with_scoring):
    problem, design, target = least_squares(seed, n, with_scoring, bound=0.6)
    found = maximize(problem, np.zeros(n), tolerance=1e-6)
    assert found.converged
    assert np.all(np.abs(found.parameters) <= 0.6)
    expected = lsq_linear(design, target, (-0.6, 0.6), method="bvls")
    assert found.log_likelihood == pytest.approx(-expected.cost, abs=1e-3)


def test_it_leaves_a_convex_start_and_avoids_undefined_values():
    def log_likelihood(x):
        return np.nan if x[0] > 3.3 else 10 * np.exp(-((x[0] - 3) ** 2) / 2)

    found = maximize(Problem(log_likelihood, np.array([-9.0]), np.array([9.0])), np.array([0.5]))
    assert found.parameters[0] == pytest.approx(3, abs=0.01)


def test_the_profile_interval_of_a_linear_model_is_the_normal_one():
    problem, design, _ = least_squares(1, 4, bound=50.0)
    best, expected = maximize(problem, np.zeros(4)), np.linalg.inv(design.T @ design)
    information = problem.finite_differences(best.parameters).information
    covariance = intervals.covariance_of(information, problem.free, 10.0)
    np.testing.assert_allclose(covariance, expected, atol=1e-6)
    # A wrong guess at the covariance only costs more trials.
    limits = intervals.profile_interval(problem, best, 2, np.eye(4), 4.0)
    errors = (np.array(limits) - best.parameters[2]) / np.sqrt(expected[2, 2])
    np.testing.assert_allclose(errors, [-2, 2], atol=0.02)


@pytest.mark.parametrize(("upper", "expected"), [(9.0, 1.92 / 7), (0.1, np.inf)])
def test_a_rate_with_no_events_has_only_an_upper_limit(upper, expected):
    problem = Problem(lambda x: poisson.logpmf(0, 7 * x[0]), np.zeros(1), np.array([upper]))
    found = intervals.upper_limit_at_zero(problem, np.zeros(1), 0, 3.84)
    assert found == pytest.approx(expected, rel=0.04)
