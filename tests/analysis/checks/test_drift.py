from dataclasses import replace

import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.analysis.checks.drift import fit_drift
from support import camera


def path(time):
    return np.column_stack([np.sin(time), 1 - np.cos(time)])


def drifting(tracks):
    return replace(tracks, position=tracks.position + path(tracks.time))


def pooled(tracks):
    return nd.estimate_pooled(tracks)["D"][0]


@pytest.mark.parametrize(("n_points", "n_frames"), [(50, 1), (30, 150)])
def test_curved_drift_is_removed(n_points, n_frames):
    first = np.random.default_rng(0).integers(0, n_frames, 200)
    moved = drifting(camera(200, n_points, 0.01, first_frame=first))
    assert pooled(moved) > 0.02
    corrected = nd.remove_drift(moved)
    assert pooled(corrected) == pytest.approx(0.01, rel=0.05)
    assert "Removed a drift" in corrected.notes[-1]


def test_the_drift_itself_is_found():
    table = fit_drift(drifting(camera(400, 60, 0.01, blinking=0.4))).table.iloc[:60]
    np.testing.assert_allclose(table[["y", "x"]], path(table["time"]), atol=0.03)


def test_few_tracks_do_not_lose_their_share_of_the_motion():
    tracks = camera(8, 1500, 1.0, blinking=0)
    assert pooled(nd.remove_drift(tracks)) == pytest.approx(pooled(tracks), rel=0.03)


@pytest.mark.parametrize("first_frame", [[0], [0, 0, 0], np.arange(50) * 100])
def test_it_refuses_when_too_few_overlap(first_frame):
    with pytest.raises(nd.InputError, match="Too few tracks overlap"):
        nd.remove_drift(camera(len(first_frame), 40, 0.1, first_frame=first_frame))


def test_a_lone_track_between_crowds_keeps_its_motion():
    tracks = drifting(camera(61, 30, 0.1, first_frame=[0] * 30 + [200] * 30 + [100]))
    corrected = nd.remove_drift(tracks)
    np.testing.assert_allclose(
        np.diff(corrected.position[-30:], axis=0),
        np.diff(tracks.position[-30:], axis=0),
        atol=1e-12,
    )
    assert "keep their drift" in corrected.notes[-1]
