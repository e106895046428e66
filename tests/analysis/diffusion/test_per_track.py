import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import napari_diffusivity as nd
from napari_diffusivity.base.workers import Cancelled, watching
from support import (
    FIT,
    assert_reference,
    camera,
    coverage,
    dense_log_likelihood,
    one_track,
    public_file,
    step_covariance,
)


def test_real_files_give_the_reference_tables():
    quot = public_file("quot_halotag_nls.csv")
    tracks = nd.load(quot, pixel_size=0.16, frame_interval=0.00748, exposure=0.001)
    assert_reference(nd.estimate(tracks), "quot_halotag_nls.csv")
    tracks = nd.load(public_file("trackpy_gems.txt"), pixel_size=0.134, frame_interval=0.01)
    assert_reference(nd.estimate(tracks), "trackpy_gems.csv")


def test_the_maximum_is_global_on_6000_short_noisy_tracks():
    rng = np.random.default_rng(0)
    tracks = camera(6000, rng.integers(3, 8, 6000), 10 ** rng.uniform(-3, 0, 6000), sigma=0.06, k=1)
    table, grid = nd.estimate(tracks), np.r_[0, np.geomspace(1e-7, 100, 250)]
    curves = np.array([dense_log_likelihood(*one_track(tracks, k), grid) for k in range(6000)])
    rising = np.diff(curves, prepend=-np.inf) > 1e-9
    assert np.sum((rising[:, :-1] & ~rising[:, 1:]).sum(axis=1) > 1) >= 5
    assert np.all(table["log_likelihood"] >= curves.max(axis=1) - 1e-7)
    inside = curves > table[["log_likelihood"]].to_numpy() - chi2.ppf(0.95, 1) / 2 + 1e-6
    within = (grid >= table[["D_low"]].to_numpy()) & (grid <= table[["D_high"]].to_numpy())
    assert np.all(within[inside])


@given(
    seed=st.integers(0, 10**6),
    n_points=st.integers(2, 40),
    log_D=st.floats(-5, 2),
    confidence=st.sampled_from([0.5, 0.95, 0.9999]),
    method=st.sampled_from(["recursive", "markov"]),
)
def test_limits_and_standard_error_match_the_dense_covariance(
    seed, n_points, log_D, confidence, method
):
    tracks = camera(1, n_points, 10**log_D, seed=seed, n_dims=1 + seed % 3)
    row = nd.estimate(tracks, confidence=confidence, method=method).iloc[0]
    time, _, variance, exposure = track = one_track(tracks, 0)
    peak, low, high = dense_log_likelihood(*track, row[FIT].to_numpy(float))
    drop = chi2.ppf(confidence, 1) / 2
    assert row["log_likelihood"] == pytest.approx(peak, abs=1e-8)
    assert peak - high == pytest.approx(drop, abs=1e-6)
    assert peak - low == pytest.approx(drop, abs=1e-6) if row["D_low"] else peak - low < drop
    information = 0
    for column in variance.T:
        noise, motion = step_covariance(time, column, exposure)
        ratio = np.linalg.solve(noise + row["D"] * motion, motion)
        information += np.trace(ratio @ ratio) / 2
    assert row["D_se"] == pytest.approx(information**-0.5, rel=1e-5)


@pytest.mark.parametrize("method", ["recursive", "laplace"])
@pytest.mark.parametrize(("length", "duration"), [(1e-8, 1), (1e3, 1), (1, 1e3), (1e-6, 1e-6)])
def test_units_offsets_and_row_order_do_not_matter(length, duration, method):
    tracks = camera(300, np.resize(np.arange(2, 30), 300), np.geomspace(1e-3, 10, 300))
    order = np.random.default_rng(0).permutation(len(tracks.time))
    moved = nd.Trajectories.from_arrays(
        np.repeat(tracks.track_id, tracks.n_points)[order],
        (tracks.time[order] + 1e4) * duration,
        (tracks.position[order] - 1e4) * length,
        tracks.variance[order] * length**2,
        exposure=0.02 * duration,
    )
    found, expected = nd.estimate(moved, method=method), nd.estimate(tracks)
    np.testing.assert_allclose(found[FIT] * duration / length**2, expected[FIT], rtol=1e-5)
    assert found["status"].equals(expected["status"])


@pytest.mark.parametrize("n_points", [3, 5, 20, 100])
def test_the_interval_covers(n_points):
    assert 0.925 <= coverage(nd.estimate(camera(10_000, n_points, 0.1)), 0.1) <= 0.975


def test_a_result_depends_on_neither_other_tracks_nor_threads():
    tracks = camera(9000, np.resize(np.arange(2, 60), 9000), 0.02)
    table, some = nd.estimate(tracks, threads=1), np.arange(0, 9000, 7)
    pd.testing.assert_frame_equal(table, nd.estimate(tracks, threads=3), check_exact=True)
    alone = nd.estimate(tracks._select(some))
    pd.testing.assert_frame_equal(alone, table.iloc[some].reset_index(drop=True), check_exact=True)


def test_a_very_long_track():
    tracks = camera(2, [200_000, 2049], 0.2)
    table = nd.estimate(tracks)
    assert table["D"][0] == pytest.approx(0.2, rel=0.01)
    around = np.diag(nd.log_likelihood(tracks, table["D_high"], method="markov"))
    np.testing.assert_allclose(table["log_likelihood"] - around, chi2.ppf(0.95, 1) / 2, 1e-4)


@pytest.mark.parametrize("factor", [1e-60, 1e-28, 1e-12, 1e12, 1e28, 1e45, 1e60])
def test_a_run_of_extreme_errors_does_not_overflow(factor):
    tracks = camera(1, 40, 0.1)
    variance = tracks.variance.copy()
    variance[10:30] *= factor
    tracks = replace(tracks, variance=variance)
    row = nd.estimate(tracks).iloc[0]
    around = nd.log_likelihood(tracks, [row["D"], 0.99 * row["D"], 1.01 * row["D"], row["D_high"]])
    peak, *beside, limit = around[0]
    assert row["log_likelihood"] == pytest.approx(peak, abs=1e-8)
    assert peak > max(beside)
    assert peak - limit == pytest.approx(chi2.ppf(0.95, 1) / 2, abs=1e-5)


def test_one_huge_error_is_as_good_as_a_gap():
    tracks = camera(1, 9, 0.1)
    variance = tracks.variance.copy()
    variance[4] = 1e20
    columns = [np.delete(column, 4, 0) for column in (np.zeros(9), *one_track(tracks, 0)[:3])]
    expected = nd.estimate(nd.Trajectories.from_arrays(*columns, exposure=0.02))[FIT]
    np.testing.assert_allclose(nd.estimate(replace(tracks, variance=variance))[FIT], expected, 1e-6)


@pytest.mark.parametrize("method", ["recursive", "laplace", "markov", "dst"])
def test_exact_positions(method):
    position = [0, 1, 3, 5, 5, 5]
    tracks = nd.Trajectories.from_arrays([1, 1, 1, 2, 2, 2], [0, 1, 2] * 2, position, 0, exposure=0)
    table = nd.estimate(tracks, method=method)
    np.testing.assert_allclose(table["D"], [(1 + 4) / 4, 0])
    assert table["status"].tolist() == ["ok", "at_zero"]


def test_statuses_and_min_points():
    ids, time = [1, 2, 2, 3, 3, 3, 4, 4, 4], [0, 0, 1, 0, 1, 1, 0, 1, 4]
    tracks = nd.Trajectories.from_arrays(ids, time, [0, 0, 9, 0, 1, 2, 0, 0.1, 0], 1, exposure=1)
    table = nd.estimate(tracks)
    assert table["status"].tolist() == ["too_short", "ok", "repeated_time", "at_zero"]
    assert table["D"].isna().tolist() == [True, False, True, False]
    assert table["duration"].tolist() == [0, 1, 1, 4]
    assert table["D_high"][3] > 0
    assert nd.estimate(tracks, min_points=3)["status"][1] == "too_short"


@pytest.mark.parametrize(
    "bad", [{"confidence": 95}, {"min_points": 1}, {"method": "msd"}, {"threads": 0}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(nd.InputError, match=next(iter(bad))):
        nd.estimate(camera(2, 3, 1), **bad)


def test_a_watcher_can_stop_the_work():
    seen = []

    def stop(done, total):
        seen.append((done, total))
        raise Cancelled

    with pytest.raises(Cancelled), watching(stop):
        nd.estimate(camera(30_000, 20, 1))
    assert len(seen) == 1
    assert seen[0][1] > 1


def test_a_second_process_does_not_compile_again():
    code = "import napari_diffusivity as nd; t = nd.simulate(9, 9, 1, frame_interval=1, sigma=1)\n"
    code += "nd.estimate(t); nd.estimate_pooled(t)"
    env = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    logs = [subprocess.check_output([sys.executable, "-c", code], env=env) for _ in range(2)]
    assert b"data loaded" in logs[1]
    assert b"data saved" not in logs[1]
