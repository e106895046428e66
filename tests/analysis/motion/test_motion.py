"""`fit_motion`, against simulated truth and a dense likelihood that share no code with it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from moving import OWN, arrays, as_tracks, covered, simulated
from scipy.optimize import minimize_scalar

import napari_diffusivity as nd
from napari_diffusivity.base.notices import Level, texts
from napari_diffusivity.base.workers import Cancelled, watching
from napari_diffusivity.questions.motion import QUESTION, Options
from support import CALIBRATION, as_frame, camera, one_track, simulator

MODELS = ("directed", "confined", "anomalous", "auto")
HALF_THRESHOLD = 1.920729


def highest(curve, low, high):
    return -minimize_scalar(lambda x: -curve(x), bounds=(low, high), options={"xatol": 1e-4}).fun


def dense_of(track):
    return partial(simulator("motions").log_likelihood, *one_track(track, 0))


def test_directed_is_the_dense_peak_with_its_limits():
    row = nd.fit_motion(track := simulated(1, 30, speed=2), model="directed").iloc[0]
    dense = partial(dense_of(track), velocity="flat")
    assert dense(row["D"]) == pytest.approx(row["log_likelihood"], abs=1e-7)
    assert highest(dense, 0.01, 1) < row["log_likelihood"] + 1e-7
    lost = [row["log_likelihood"] - dense(row[name]) for name in ("D_low", "D_high")]
    assert lost == pytest.approx([HALF_THRESHOLD] * 2, abs=1e-4)


def test_confined_is_the_dense_peak_with_its_limits():
    row = nd.fit_motion(track := simulated(1, 70, tau=0.1), model="confined").iloc[0]
    height, dense = row["log_likelihood"], dense_of(track)

    def at(D, size):
        return dense(D, tau=size**2 / D)

    assert at(row["D"], row["size"]) == pytest.approx(height, abs=1e-7)
    profiles = [highest(partial(at, row[f"D{end}"]), 0.03, 0.5) for end in ("", "_low", "_high")]
    profiles += [highest(partial(at, size=row[f"size_{x}"]), 0.02, 0.5) for x in ("low", "high")]
    assert height - np.array(profiles) == pytest.approx([0, *[HALF_THRESHOLD] * 4], abs=0.04)


def test_alpha_is_the_dense_posterior_mean():
    row = nd.fit_motion(track := simulated(1, 17, alpha=0.6), model="anomalous").iloc[0]
    tool, steps = simulator("motions"), np.diff(track.position, axis=0)
    K = row["D"] * row["D_lag"] ** (1 - row["alpha"])
    assert dense_of(track)(K, alpha=row["alpha"]) == pytest.approx(row["log_likelihood"], abs=1e-7)
    alphas, areas = 0.02 + 1.96 * (np.arange(40) + 0.5) / 40, []
    totals = 0.0018 * np.exp((np.arange(100) + 0.5) / 20)
    noise = tool.step_covariance(track.time, 9e-4, 0.02, 0)
    for alpha in alphas:
        one_step = tool.step_covariance([0, 0.02], 0, 0.02, 1, alpha)[0, 0]
        motion = tool.step_covariance(track.time, 0, 0.02, 1 / one_step, alpha)
        covariance = noise + np.multiply.outer(totals - 0.0018, motion)
        misfit = (np.linalg.inv(covariance) * (steps @ steps.T)).sum(axis=(1, 2))
        areas.append(np.exp(-misfit / 2 - np.linalg.slogdet(covariance)[1]).sum())
    assert row["alpha"] == pytest.approx(np.average(alphas, weights=areas), abs=0.005)


@pytest.mark.parametrize(("speed", "n_dims"), [(0, 2), (2, 1), (2, 2), (2, 3), (20, 2)])
def test_directed_tracks_give_their_speed_and_an_unbiased_D(speed, n_dims):
    table = nd.fit_motion(simulated(3000, 20, speed=speed, n_dims=n_dims), model="directed")
    assert table["D"].mean() == pytest.approx(0.1, rel=0.04)
    assert np.mean((table["speed"] - speed) ** 2 * table["duration"] / 0.2) < 1.2**2
    assert 0.92 < covered(table, "speed", speed) < 0.985
    assert 0.92 < covered(table, "D", 0.1) < 0.985
    stopped = table[table["speed"] == 0]
    assert (stopped["status"] == "no_speed").all()
    assert (stopped["speed_high"] > 0).all()


@pytest.mark.parametrize("speed", [0, 0.2, 2])
def test_the_speed_is_covered_when_one_axis_has_larger_errors(speed):
    frame, path = arrays(3000, 20, 1e-4, sigma=0, speed=speed, n_dims=3)
    sigma = np.array([0.09, 0.02, 0.03])
    tracks = as_tracks(
        frame, path + sigma * np.random.default_rng(1).normal(size=path.shape), sigma
    )
    assert covered(nd.fit_motion(tracks, model="directed"), "speed", speed) > 0.92


@pytest.mark.parametrize(("n_points", "error"), [(20, 0.26), (100, 0.09)])
def test_confined_tracks_give_their_size(n_points, error):
    table = nd.fit_motion(simulated(600, n_points, tau=0.1), model="confined")
    assert np.median(np.abs(table["size"] / 0.1 - 1)) < error
    assert 0.92 < covered(table, "size", 0.1) < 0.985
    assert 0.92 < covered(table, "D", 0.1) < 0.985


def test_a_hard_disc_has_twice_the_size_for_its_radius():
    table = nd.fit_motion(simulated(300, 50, radius=0.2), model="confined")
    assert 2 * table["size"].median() == pytest.approx(0.2, rel=0.05)


def test_limits_on_one_side_are_results():
    free = nd.fit_motion(simulated(60, 40), model="confined").query("status == 'unbounded'")
    assert len(free) > 10
    assert np.isinf(free[["size", "size_high"]]).all(axis=None)
    assert free["size_low"].between(0.05, 2).all()
    fast = nd.fit_motion(simulated(40, 60, 30, tau=1e-3), model="confined")
    assert (fast["status"] == "too_fast").mean() > 0.6
    assert min(covered(fast, "D", 30), covered(fast, "size", 0.03**0.5)) > 0.9
    still = nd.fit_motion(simulated(40, 40, 1e-9), model="anomalous").query("status == 'at_zero'")
    assert len(still) > 5
    assert (still["alpha"].isna() & (still["alpha_low"] == 0) & (still["alpha_high"] == 2)).all()


@pytest.mark.parametrize(("alpha", "n_points", "error"), [(0.4, 50, 0.165), (1.85, 150, 0.09)])
def test_anomalous_tracks_give_their_alpha(alpha, n_points, error):
    table = nd.fit_motion(simulated(500, n_points, alpha=alpha), model="anomalous")
    assert np.abs(table["alpha"] - alpha).mean() < error
    assert 0.92 < covered(table, "alpha", alpha) < 0.985
    assert 0.92 < covered(table, "D", 0.1) < 0.985


def test_a_long_track_gets_narrow_intervals_that_hold():
    track = camera(1, 20_000, 0.1)
    row = nd.fit_motion(track, model="anomalous", confidence=0.999).iloc[0]
    assert 0.94 < row["alpha_low"] < 1 < row["alpha_high"] < 1.06
    assert 0.09 < row["D_low"] < 0.1 < row["D_high"] < 0.11


@pytest.mark.parametrize(("n_points", "sigma", "n_dims"), [(10, 0.01, 3), (60, 0.1, 1)])
def test_auto_leaves_free_tracks_as_estimate_has_them(n_points, sigma, n_dims):
    tracks = simulated(1000, n_points, sigma=sigma, n_dims=n_dims)
    table = nd.fit_motion(tracks)
    free, columns = table["model"] == "free", ["D", "D_low", "D_high", "log_likelihood"]
    assert free.mean() > 0.945
    pd.testing.assert_frame_equal(table[free][columns], nd.estimate(tracks)[free][columns])
    assert table[free][["speed", "size", "alpha"]].isna().all(axis=None)
    assert ((table["status"] == "too_short_to_tell") == (free & (n_points == 10))).all()


@pytest.mark.parametrize(("motion", "may_be_chance"), [({}, True), ({"speed": 2}, False)])
def test_the_headline_says_when_departures_may_be_chance(motion, may_be_chance):
    report = QUESTION.ask(simulated(400, 30, **motion), Options())
    assert (report.table["model"] != "free").any()
    assert report.headline.endswith("which may be chance") == may_be_chance


@pytest.mark.parametrize(
    ("model", "motion", "share"),
    [
        ("confined", {"tau": 0.1}, 0.87),
        ("directed", {"speed": 2}, 0.96),
        ("anomalous", {"alpha": 0.5}, 0.63),
        ("anomalous", {"alpha": 1.5}, 0.8),
    ],
)
def test_auto_names_the_motion(model, motion, share):
    assert np.mean(nd.fit_motion(simulated(400, 100, **motion))["model"] == model) >= share


@settings(max_examples=12)
@given(st.sampled_from(list(OWN)), st.booleans(), st.integers(-7, 4), st.integers(-4, 4))
def test_results_follow_the_units(model, pooled, length_power, time_power):
    tracks, length, time = simulated(8, 30, **OWN[model]), 10.0**length_power, 10.0**time_power
    other = nd.Trajectories.from_arrays(
        np.repeat(tracks.track_id, 30),
        (tracks.time + 100) * time,
        (tracks.position - 50) * length,
        tracks.variance * length**2,
        exposure=0.02 * time,
    )
    found, expected = (nd.fit_motion(each, model=model, pooled=pooled) for each in (other, tracks))
    factors = {"D": length**2 / time, "speed": length / time, "size": length, "alpha": 1}
    for name, factor in factors.items():
        columns = [name, f"{name}_low", f"{name}_high"]
        np.testing.assert_allclose(found[columns] / factor, expected[columns], rtol=2e-3)
    units = ["unit", "speed_unit", "size_unit"]
    assert expected[units].iloc[0].tolist() == ["um^2/s", "um/s", "um"]


def test_each_point_may_have_its_own_exposure():
    tracks = simulated(1, 16, 1, tau=0.02)
    exposure = np.random.default_rng(0).uniform(0, 0.02, 16)
    given = tracks.time, tracks.position, tracks.variance
    track = nd.Trajectories.from_arrays([0] * 16, *given, exposure=exposure)
    row = nd.fit_motion(track, model="confined").iloc[0]
    dense = simulator("motions").log_likelihood(
        *given, exposure, row["D"], tau=row["size"] ** 2 / row["D"]
    )
    assert row["log_likelihood"] == pytest.approx(dense, abs=1e-7)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_bad_tracks_get_a_status_and_change_no_other(model, pooled):
    good = as_frame(camera(20, 15, 0.1, sigma=0))
    bad = pd.DataFrame(
        {
            "track_id": [100, 101, 101, *[102] * 6, *[103] * 6],
            "frame": [0, 3, 3, *range(6), *range(6)],
            "y": 1.0,
            "x": [1, 1, 2, *[1] * 6, 1, 2, 1e200, 2, 1, 2],
        }
    )
    expected, found = (
        nd.fit_motion(nd.load(table, sigma=0, **CALIBRATION), model=model, pooled=pooled)
        for table in (good, pd.concat([bad, good]))
    )
    assert np.isfinite(expected["D"]).all()
    pd.testing.assert_frame_equal(found[: len(expected)], expected, check_exact=True)
    if not pooled:
        assert list(found["status"][20:]) == ["too_short", "repeated_time", "no_movement", "failed"]
        assert (found["D"][20:].isna() & (found["model"][20:] == "none")).all()


def test_the_report_counts_short_tracks_and_colours_by_each_parameter():
    tracks = camera(30, np.resize([1, 8, 80], 30), 0.1)
    report = QUESTION.ask(tracks, Options())
    n_short = int((report.table["status"] == "too_short_to_tell").sum())
    assert n_short >= 8
    assert f"{n_short} too short to tell" in report.context[0]
    assert "Not fitted: 10 too short." in report.summary
    short = QUESTION.ask(camera(30, 8, 0.1), Options())
    assert [each.fix.options for each in short.notices if each.fix] == [{"pooled": True}]
    assert texts(report.notices, Level.WARNING) == ()
    features = report.on_layer
    assert set(features.legends) == {f"motion_{x}" for x in ("model", "speed", "size", "alpha")}
    verdicts = features.columns["motion_model"].dropna()
    assert len(verdicts) == 20
    assert set(verdicts) <= set(features.legends["motion_model"].categories)
    directed = QUESTION.ask(tracks, Options(model="directed")).on_layer
    assert directed.legends[directed.colour_by].label == "speed (µm/s)"


def test_confined_tracks_with_honest_errors_get_no_warning():
    assert texts(QUESTION.ask(simulated(40, 60, tau=0.04), Options()).notices, Level.WARNING) == ()


@pytest.mark.parametrize("pooled", [False, True])
def test_it_reports_progress_and_can_be_cancelled(pooled):
    seen = []

    def watcher(done, total):
        seen.append(done / total)
        if done:
            raise Cancelled

    with watching(watcher), pytest.raises(Cancelled):
        nd.fit_motion(camera(800, 50, 0.1), model="confined", pooled=pooled)
    assert 0 < seen[-1] < 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "free"}, "model must be one of"),
        ({"model": ["auto"]}, "model must be one of"),
        ({"pooled": "cell"}, "use by"),
        ({"by": "cell"}, "no column 'cell'"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(nd.InputError, match=cause):
        nd.fit_motion(camera(2, 9, 0.1), **options)
