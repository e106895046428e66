"""What simulate adds for defocus, switching and trackers, against theory."""

import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.tracks.trajectories import track_of_point
from support import camera, step_covariance


@pytest.mark.parametrize("exposure", [0, 0.008, 0.02])
def test_switching_has_its_rates_and_the_blur_of_its_mean_D(exposure):
    rates, plain = [[0, 10], [30, 0]], {"sigma": 0, "blinking": 0}
    tracks = camera(30_000, 4, [0.2, 1], rates=rates, exposure=exposure, **plain)
    state = tracks.features["true_state"].to_numpy().reshape(-1, 4)
    assert state.mean(axis=0) == pytest.approx(0.25, abs=0.01)
    left = state[:, 1:][state[:, :-1] == 0].mean()
    assert left == pytest.approx(0.25 * (1 - np.exp(-40 * 0.02)), rel=0.03)
    steps = np.diff(tracks.position.reshape(-1, 4, 2), axis=1).swapaxes(1, 2).reshape(-1, 3)
    expected = 0.4 * step_covariance(tracks.time[:4], np.zeros(4), exposure)[1]
    np.testing.assert_allclose(np.cov(steps.T), expected, atol=0.025 * expected.max())


@pytest.mark.parametrize("n_dims", [2, 3])
def test_the_slab_sees_all_states_alike_and_loses_fast_ones_sooner(n_dims):
    options = {"exposure": 0, "sigma": 0, "blinking": 0, "memory": 0, "n_dims": n_dims}
    tracks = camera(60_000, 2, np.resize([0, 1.5], 60_000), focal_depth=0.7, **options)
    fast, first = tracks.features["true_D"].to_numpy() > 0, tracks.time == 0
    assert (first.sum(), fast.mean()) == pytest.approx((10_000, 0.5), rel=0.04)
    goes_on, rng = tracks.n_points[track_of_point(tracks)] == 2, np.random.default_rng(0)
    stays = np.abs(rng.uniform(-0.35, 0.35, 10**5) + rng.normal(0, 0.06**0.5, 10**5)) < 0.35
    assert goes_on[first & fast].mean() == pytest.approx(stays.mean(), abs=0.02)
    assert goes_on[~fast].all()
    assert n_dims == 2 or np.abs(tracks.position[:, 0]).max() < 0.35


def test_the_tracker_keeps_to_its_limits_and_marks_its_wrong_links():
    tracks = camera(2000, 8, 1, search_range=0.6, memory=1, wrong_links=0.05, blinking=0.3)
    truth, linked = tracks.features, np.diff(track_of_point(tracks)) == 0
    length, wrong = (
        np.linalg.norm(np.diff(tracks.position, axis=0), axis=1),
        truth["true_wrong_link"][:-1],
    )
    assert (len(tracks.time), length[linked].max() <= 0.6) == (16_000, True)
    assert set(np.rint(np.diff(tracks.time)[linked] / 0.02)) == {1, 2}
    assert wrong[linked].mean() == pytest.approx(0.05, abs=1e-3)
    assert wrong[linked & (np.diff(truth["true_molecule"]) != 0)].all()
    assert np.mean(length[wrong] ** 2) == pytest.approx(0.6**2 / 2, rel=0.08)
    assert np.abs(truth["true_x"] - tracks.position[:, 1]).max() < 0.7


@pytest.mark.parametrize(
    "options",
    [
        {"rates": [[0, 1], [1, 0]]},
        {"rates": [[0, 1], [1]]},
        {"focal_depth": 0},
        {"search_range": -1},
        {"memory": 0.5},
        {"wrong_links": 0.1},
        {"wrong_links": 0.9, "search_range": 5},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(nd.InputError, match=next(iter(options))):
        nd.simulate(5, 10, 0.1, frame_interval=0.02, **options)
