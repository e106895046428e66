import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_diffusivity as nd
from napari_diffusivity.likelihood.logarithms import log_scaled
from support import FIT, REFERENCE, camera, dense_log_likelihood, one_track

EXACT = ("recursive", "laplace", "markov")
CASES = json.loads((REFERENCE / "likelihood_cases.json").read_text())


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_cases(case, method):
    columns = (case[name] for name in ("time", "position", "variance"))
    ids = [0] * len(case["time"])
    tracks = nd.Trajectories.from_arrays(ids, *columns, exposure=case["exposure"])
    found = nd.log_likelihood(tracks, case["D_values"], method=method)
    np.testing.assert_allclose(found[0], case["log_likelihood"], rtol=0, atol=1e-8)
    row = nd.estimate(tracks, method=method).iloc[0]
    np.testing.assert_allclose(row[FIT].astype(float), [case[name] for name in FIT], rtol=1e-6)


@given(
    seed=st.integers(0, 10**6),
    n_points=st.integers(2, 30),
    n_dims=st.integers(1, 3),
    exposure=st.sampled_from([0, 0.004, 0.02]),
    sigma=st.sampled_from([0, 0.002, 0.03, 1]),
)
def test_methods_match_the_dense_covariance(seed, n_points, n_dims, exposure, sigma):
    tracks = camera(1, n_points, 0.3, seed=seed, n_dims=n_dims, exposure=exposure, sigma=sigma)
    D = np.geomspace(1e-4, 300, 12)
    expected = dense_log_likelihood(*one_track(tracks, 0), D)
    for method in EXACT:
        found = nd.log_likelihood(tracks, D, method=method)[0]
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-7)


@pytest.mark.parametrize("method", EXACT)
def test_measurement_variances_of_exactly_zero_and_either_sign(method):
    time, position = np.array([0.0, 1, 3, 4, 5]), np.array([[0.0], [2], [1], [4], [3]])
    variance = np.array([[1.0], [1], [0.25], [1], [7]])
    tracks = nd.Trajectories.from_arrays([0] * 5, time, position, variance, exposure=1)
    D = np.array([0, 0.75, 3, 21, 50])
    expected = dense_log_likelihood(time, position, variance, 1, D)
    np.testing.assert_allclose(nd.log_likelihood(tracks, D, method=method)[0], expected, 1e-12)


@pytest.mark.parametrize("exposure", [0, 0.01, 0.02])
def test_dst_equals_the_others_with_constant_errors_and_even_spacing(exposure):
    tracks = camera(40, np.arange(2, 42), 0.1, errors="constant", blinking=0, exposure=exposure)
    D = [0, 1e-4, 0.1, 300]
    np.testing.assert_allclose(
        nd.log_likelihood(tracks, D, method="dst"), nd.log_likelihood(tracks, D), 1e-10
    )
    columns = [*FIT, "D_se"]
    np.testing.assert_allclose(
        nd.estimate(tracks, method="dst")[columns], nd.estimate(tracks)[columns], 1e-6
    )


def test_dst_uses_the_mean_variance_and_refuses_gaps():
    tracks = camera(30, 6, 0.1)
    table, found = nd.estimate(tracks, method="dst"), nd.log_likelihood(tracks, 0.2, method="dst")
    assert {"ok", "uneven_spacing"} <= set(table["status"])
    for index in range(30):
        time, position, variance, exposure = one_track(tracks, index)
        if np.ptp(np.diff(time)) > 0.01:
            assert table["status"][index] == "uneven_spacing"
            assert np.isnan([table["D"][index], found[index, 0]]).all()
        else:
            mean = 0 * variance + variance.mean(axis=0)
            expected = dense_log_likelihood(time, position, mean, exposure, 0.2)
            assert found[index, 0] == pytest.approx(expected)


@pytest.mark.parametrize(("k", "expected"), [(4, 1.44), (1, 2.9)])
def test_the_scalar_estimators_risk_is_as_the_authors_found(k, expected):
    tracks = nd.simulate(
        20_000, 200, 1, frame_interval=1, sigma=1, errors="gamma", k=k, n_dims=1, seed=0
    )
    ours, scalar = (
        np.mean(np.log(nd.estimate(tracks, method=method)["D"].clip(1e-8)) ** 2)
        for method in ("recursive", "dst")
    )
    assert scalar / ours == pytest.approx(expected, rel=0.06)


@given(st.floats(1e-300, 1e300))
def test_our_logarithm(value):
    assert log_scaled(value, 0.0) == pytest.approx(np.log(value), rel=1e-15, abs=1e-15)


@pytest.mark.parametrize("D", [-1, np.nan, [[1]], "fast"])
def test_bad_values_of_D(D):
    with pytest.raises(nd.InputError, match="D must"):
        nd.log_likelihood(camera(1, 3, 1), D)
