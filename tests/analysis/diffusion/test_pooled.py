from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import napari_diffusivity as nd
from napari_diffusivity.analysis.fitting import curves
from napari_diffusivity.likelihood.curve_search import maximize_near
from support import FIT, camera, dense_log_likelihood, one_track


def test_three_point_tracks_pool_to_the_truth():
    assert nd.estimate_pooled(camera(50_000, 3, 0.1))["D"][0] == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize("method", ["recursive", "laplace"])
def test_it_is_the_maximum_of_the_summed_dense_likelihood(method):
    tracks = camera(30, np.resize([1, 2, 9], 30), 0.05)
    row = nd.estimate_pooled(tracks, method=method).iloc[0]
    D = np.r_[row[FIT].to_numpy(float), row["D"] * np.array([0.9999, 1.0001])]
    total = sum(dense_log_likelihood(*one_track(tracks, k), D) for k in range(30) if k % 3)
    assert total[0] == pytest.approx(row["log_likelihood"])
    np.testing.assert_allclose(total[0] - total[1:3], chi2.ppf(0.95, 1) / 2, 1e-6)
    assert total[0] > total[3:].max()
    assert (row["n_tracks"], row["n_points"], row["unit"]) == (20, 110, "um^2/s")


def test_every_way_of_grouping_agrees():
    D = np.resize([2.0, 0.05], 4000)
    tracks = camera(4000, 20, D)
    by_id = pd.Series(D, index=pd.Index(tracks.track_id, name="track_id")).iloc[::-1]
    tables = [nd.estimate_pooled(tracks, by=by) for by in ("true_D", D, by_id, by_id.to_dict())]
    np.testing.assert_allclose(tables[0]["D"], [0.05, 2], rtol=0.03)
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


def test_a_group_with_no_steps_has_a_row():
    table = nd.estimate_pooled(camera(3, [1, 5, 5], 1), by=["a", "b", None])
    assert table[["group", "n_tracks", "status"]].values.tolist() == [
        ["a", 0, "too_short"],
        ["b", 1, "ok"],
    ]


@pytest.mark.parametrize(
    ("by", "cause"),
    [
        ("cell", "no column"),
        ("true_x", "changes within"),
        ([1], "one label"),
        ({9: 1}, "track ids"),
    ],
)
def test_bad_groups(by, cause):
    with pytest.raises(nd.InputError, match=cause):
        nd.estimate_pooled(camera(3, 4, 1), by=by)


@pytest.mark.parametrize("n_tracks", [420, 3000])
@pytest.mark.parametrize(
    ("D", "outlier"), [(0.2, 0), (np.geomspace(1e-3, 5, 60), 0), (0, 0), (1e-4, 0), (0.2, 1e4)]
)
def test_many_tracks_get_the_result_of_the_whole_search(monkeypatch, n_tracks, D, outlier):
    tracks = camera(n_tracks, 20, np.resize(D, n_tracks))
    position = tracks.position.copy()
    position[25] += outlier
    tracks = replace(tracks, position=position)
    quick = nd.estimate_pooled(tracks)
    monkeypatch.setattr(curves, "MANY_POINTS", np.inf)
    pd.testing.assert_frame_equal(quick, nd.estimate_pooled(tracks), rtol=1e-9, atol=0)


def test_a_far_peak_is_left_to_the_whole_search():
    def curve(D, far):
        return np.maximum(-100 * np.log(D) ** 2, far - 100 * np.log(D / 2e3) ** 2)

    found = maximize_near(lambda D: curve(D, -np.inf), 1.2, 2)
    assert found == pytest.approx([1, np.exp(-0.1), np.exp(0.1), 0], abs=1e-9)
    assert maximize_near(lambda D: curve(D, 5), 1.2, 2) is None
