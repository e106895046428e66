import numpy as np
import pytest

import napari_diffusivity as nd
from support import FIT, camera


@pytest.mark.parametrize("pair", [(0.05, 0.5), (0.5, 0.05), (1, 0)])
def test_one_switch_is_placed(pair):
    starts = nd.find_changes(camera(1000, 100, [np.repeat(pair, 50)])).groupby("track_id")["start"]
    assert np.mean((starts.size() == 2) & (abs(starts.last() - 50) <= 5)) > 0.85


@pytest.mark.parametrize(("n_points", "D"), [(12, 0.5), (100, 0.05), (100, 0.5), (500, 5)])
def test_steady_tracks_are_seldom_cut(n_points, D):
    tracks = camera(2000, n_points, D)
    for rate, limit in ((0.05, 0.06), (0.01, 0.018)):
        segments = nd.find_changes(tracks, false_alarm=rate)["segment"]
        assert 0 < np.sum(segments == 1) / 2000 < limit


def test_many_changes_in_one_long_track():
    table = nd.find_changes(camera(1, 20_000, [np.repeat(np.resize([0.02, 1], 100), 200)]))
    np.testing.assert_allclose(table["start"], np.arange(0, 20_000, 200), atol=10)
    assert table["segment"].tolist() == list(range(100))
    assert table["n_points"].sum() == 20_000
    np.testing.assert_allclose(table["D"].to_numpy().reshape(-1, 2).mean(axis=0), [0.02, 1], 0.05)


def test_a_track_with_no_cut_has_its_estimate():
    tracks = camera(3, [1, 4, 6], 0.3)
    table, whole = nd.find_changes(tracks), nd.estimate(tracks)
    columns = ["track_id", "n_points", *FIT, "status"]
    assert table[columns].equals(whole[columns])
