from dataclasses import replace

import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.likelihood.departures import _chance_of_less_wander
from support import camera


@pytest.mark.parametrize("n_points", [5, 20, 100])
@pytest.mark.parametrize("D", [0.01, 1])
def test_free_tracks_are_seldom_flagged(n_points, D):
    assert 0.015 < np.mean(nd.check_fit(camera(4000, n_points, D))["p_value"] < 0.05) < 0.06


def directed():
    tracks = camera(500, 50, 0.1)
    return replace(tracks, position=tracks.position + tracks.time[:, None] * [1.8, 2.4])


def confined():
    tracks = camera(500, 100, 0.5, exposure=0)
    free = tracks.features[["true_y", "true_x"]].to_numpy()
    return replace(tracks, position=tracks.position - free + np.abs((free + 0.2) % 0.8 - 0.4))


def switching():
    return camera(500, 100, [np.repeat([0.05, 0.5], 50)])


@pytest.mark.parametrize(
    ("make", "hint"), [(directed, "directed"), (confined, "confined"), (switching, "changing D")]
)
def test_departures_are_flagged_and_named(make, hint):
    table = nd.check_fit(make())
    assert np.mean((table["p_value"] < 0.05) & (table["hint"] == hint)) > 0.9


def test_short_tracks_are_untested():
    table = nd.check_fit(camera(3, [1, 4, 5], 1))
    assert (table["hint"] == "untested").tolist() == [True, True, False]
    assert table["p_value"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(("n_steps", "n_axes"), [(6, 1), (30, 2)])
def test_the_saddlepoint_tail_matches_simulated_walks(n_steps, n_axes):
    steps = np.random.default_rng(0).normal(size=(100_000, n_axes, n_steps))
    walk = np.pad(steps.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    ratio = (n_steps + 1) * walk.var(axis=2).sum(axis=1) / (steps**2).sum(axis=(1, 2))
    for share in (0.01, 0.2):
        found = _chance_of_less_wander(np.quantile(ratio, share), n_steps, n_axes)
        assert found == pytest.approx(share, rel=0.12)
