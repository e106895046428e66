import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_diffusivity as nd
from napari_diffusivity.analysis.diffusion.msd import mean_squared_displacement
from support import camera, one_track


@given(
    seed=st.integers(0, 10**6),
    n_points=st.integers(1, 12),
    D=st.sampled_from([0, 0.01, 3]),
    exposure=st.sampled_from([0, 0.007, 0.02]),
)
def test_positions_match_dense_kriging(seed, n_points, D, exposure):
    tracks = camera(1, n_points, 0.3, seed=seed, n_dims=1, exposure=exposure)
    time, seen, variance, _ = one_track(tracks, 0)
    earlier, one = 2 * D * np.minimum.outer(time, time), np.ones(n_points)
    of_seen = earlier + D * exposure * (1 - np.eye(n_points) / 3) + np.diag(variance[:, 0])
    with_true = earlier + D * exposure * np.less.outer(time, time)
    system = np.block([[of_seen, one[:, None]], [one, 0]])
    weights = np.linalg.solve(system, np.vstack([with_true, one]))
    spread = 2 * D * time - (weights * np.vstack([with_true, one])).sum(axis=0)
    found = nd.true_positions(tracks, D=D)
    np.testing.assert_allclose(found["x"], seen[:, 0] @ weights[:-1], atol=1e-9)
    np.testing.assert_allclose(found["x_se"] ** 2, spread, rtol=1e-6)


def test_they_beat_the_raw_points_and_their_errors_are_honest():
    tracks = camera(2000, 30, 0.3, sigma=0.05, errors="constant")
    true, found = tracks.features["true_y"], nd.true_positions(tracks, D=0.3)
    assert np.std(found["y"] - true) < 0.85 * np.std(tracks.position[:, 0] - true)
    assert np.std((found["y"] - true) / found["y_se"]) == pytest.approx(1, abs=0.02)


def test_each_track_uses_its_own_D():
    tracks = camera(40, [1, *[5] * 39], 0.003)
    table, found = nd.estimate(tracks), nd.true_positions(tracks)
    assert found["x"].isna().tolist() == [True] + [False] * 195
    still = table.index[table["status"] == "at_zero"][0]
    _, seen, variance, _ = one_track(tracks, still)
    mean = np.average(seen[:, 1], weights=1 / variance[:, 1])
    np.testing.assert_allclose(found["x"][found["track_id"] == still], mean)


def test_exact_unblurred_points_are_their_own_truth():
    tracks = camera(3, 6, 1, sigma=0, exposure=0)
    found = nd.true_positions(tracks)
    np.testing.assert_allclose(found[["y", "x"]], tracks.position, atol=1e-12)
    assert not found["x_se"].any()


def test_msd_pairs_points_by_time_across_gaps():
    tracks = nd.Trajectories.from_arrays([0] * 4, [0, 1, 2, 4], [0, 1, 3, 7], 0.5, exposure=0)
    curve = mean_squared_displacement(tracks, 0, 1.0)
    assert curve["msd"].tolist() == [(1 + 4) / 2, (9 + 16) / 2, 36, 49]
    long = camera(1, 100_000, 0.1, blinking=0.4)
    curve = mean_squared_displacement(long, 0, 0.1)
    np.testing.assert_allclose(curve["msd"], curve["predicted"], rtol=0.03)
