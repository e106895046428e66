"""The generators of paths, against covariances that are integrated by quadrature."""

import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.tracks.simulation.motions import moving_paths
from support import simulator

FRAMES = np.array([0, 1, 2, 5, 6, 15])


def paths(n_tracks, exposure=0.02, frames=FRAMES, D=0.1, **motion):
    """Start and mean positions, by track, point and axis. Free tracks stay at zero."""
    n = len(frames)
    found = moving_paths(
        np.random.default_rng(0),
        (np.zeros((n_tracks * n, 2)),) * 2,
        np.resize(D, n_tracks * n),
        np.tile(frames, n_tracks).astype(float),
        np.arange(n_tracks + 1) * n,
        frame_interval=0.02,
        exposure=exposure,
        **{"speed": 0, "size": np.inf, "alpha": 1} | motion,
    )
    return np.reshape(found, (2, n_tracks, n, 2))


@pytest.mark.parametrize("exposure", [0, 0.007, 0.02])
@pytest.mark.parametrize("motion", [{"size": 0.1}, {"size": 0.02}, {"alpha": 0.3}, {"alpha": 1.8}])
def test_starts_and_blurred_means_have_the_exact_joint_covariance(motion, exposure):
    alpha, tau = motion.get("alpha", 1), motion["size"] ** 2 / 0.1 if "size" in motion else None
    start, mean = paths(4000, exposure, **motion)
    # A start is an exposure of no length, just before the real one.
    time, lit = np.repeat(FRAMES * 0.02, 2), np.tile([0, exposure], len(FRAMES))
    points = np.stack([start, mean], axis=2).reshape(4000, -1, 2)
    if exposure == 0:
        np.testing.assert_allclose(start, mean, atol=1e-7)
        time, lit, points = time[::2], 0, mean
    K = 0.1 * 0.02 ** (1 - alpha)
    root = np.linalg.cholesky(simulator("motions").step_covariance(time, 0, lit, K, alpha, tau))
    white = np.linalg.solve(root, np.hstack(np.diff(points, axis=1).T))
    np.testing.assert_allclose(white @ white.T / 8000, np.eye(len(white)), atol=0.055)


def test_a_long_fractional_track_keeps_its_memory():
    start, _ = paths(100, frames=np.array([0, 1, 5000]), alpha=1.6)
    squares = (start[:, 1:] ** 2).mean(axis=(0, 2))
    np.testing.assert_allclose(squares, 0.004 * np.array([1, 5000]) ** 1.6, rtol=0.3)


def test_each_track_has_its_own_motion():
    start, mean = paths(3, speed=[0, 3, 0], size=[np.inf, np.inf, 0.1])
    assert (mean[0].any(), mean[2].all()) == (False, True)
    np.testing.assert_allclose(np.linalg.norm(start[1], axis=1), 3 * 0.02 * FRAMES)
    np.testing.assert_allclose(np.linalg.norm(mean[1], axis=1), 3 * 0.02 * (FRAMES + 0.5))


@pytest.mark.parametrize(
    ("motion", "cause"),
    [
        ({"speed": -1}, "speed"),
        ({"size": 0}, "size"),
        ({"alpha": 2}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"speed": [1, 2, 3]}, "one for each track"),
        ({"alpha": 0.5, "size": 1}, "both"),
        ({"alpha": 0.5, "D": [1.0, 2.0]}, "cannot change"),
    ],
)
def test_impossible_motions_are_named(motion, cause):
    with pytest.raises(nd.InputError, match=cause):
        paths(2, **motion)
