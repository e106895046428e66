import numpy as np
import pytest

import napari_diffusivity as nd
from support import camera, step_covariance


@pytest.mark.parametrize("exposure", [0, 0.4, 1])
def test_steps_have_the_covariance_of_the_model_and_of_finely_sampled_paths(exposure):
    tracks = nd.simulate(200_000, 4, 1.5, frame_interval=1, exposure=exposure, n_dims=1, seed=1)
    found = np.cov(np.diff(tracks.position.reshape(-1, 4)).T)
    _, motion = step_covariance(np.arange(4.0), np.zeros(4), exposure)
    np.testing.assert_allclose(found, 1.5 * motion, atol=0.03)

    kicks = np.random.default_rng(0).normal(0, np.sqrt(2 * 1.5 / 50), (60_000, 200))
    paths = kicks.cumsum(axis=1).reshape(-1, 4, 50)
    blurred = paths[:, :, : max(int(50 * exposure), 1)].mean(axis=2)
    np.testing.assert_allclose(found, np.cov(np.diff(blurred).T), atol=0.06)


@pytest.mark.parametrize(
    ("options", "spread"),
    [
        ({"errors": "constant"}, 0),
        ({"errors": "gamma", "k": 9}, 1 / 3),
        ({"errors": "uniform", "b": 0.6}, 0.6 / np.sqrt(3)),
    ],
)
def test_errors_follow_their_model_and_are_reported_honestly(options, spread):
    tracks = camera(5000, 20, 0, **options)
    sigma = np.sqrt(tracks.variance)
    assert sigma.mean() == pytest.approx(0.03, rel=0.01)
    assert sigma.std() / 0.03 == pytest.approx(spread, abs=0.01)
    assert np.std(tracks.position / sigma) == pytest.approx(1, abs=0.01)


def test_blinking_bleaching_and_values_per_track():
    tracks = camera(2, [20_000, 3], [0.1, 0], n_dims=3, blinking=0.3, errors="constant")
    assert tracks.n_points.tolist() == [20_000, 3]
    assert 20_000 * 0.02 / tracks.time[19_999] == pytest.approx(0.7, abs=0.01)
    assert nd.estimate(tracks)["D"][0] == pytest.approx(0.1, rel=0.03)
    fading = camera(1, 51, 0.1, blinking=0, errors="constant", bleaching=2)
    assert fading.variance[-1, 0] / fading.variance[0, 0] == pytest.approx(np.exp(2))


def test_the_seed_decides():
    assert np.array_equal(camera(3, 5, 1).position, camera(3, 5, 1).position)
    assert not np.array_equal(camera(3, 5, 1).position, camera(3, 5, 1, seed=8).position)


@pytest.mark.parametrize(
    "bad", [{"exposure": 1}, {"sigma": -1}, {"n_dims": 4}, {"errors": "x"}, {"blinking": 1}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(nd.InputError, match=next(iter(bad))):
        camera(3, 5, 1, **bad)


@pytest.mark.parametrize(
    ("model", "name", "truth"),
    [("directed", "speed", 2), ("confined", "size", 0.1), ("anomalous", "alpha", 0.6)],
)
def test_other_motions_give_back_their_truth(model, name, truth):
    table = nd.fit_motion(camera(200, 100, 0.1, **{name: truth}), model=model)
    assert table[[name, "D"]].median().tolist() == pytest.approx([truth, 0.1], rel=0.06)
