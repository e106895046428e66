"""The models of fit_populations that count molecules."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import ks_2samp

import napari_diffusivity as nd
from napari_diffusivity.analysis.populations.molecules.observed import observe
from napari_diffusivity.analysis.populations.result import step_lengths_of
from napari_diffusivity.base.workers import Cancelled, watching
from napari_diffusivity.questions.populations import QUESTION, Options
from napari_diffusivity.tracks.trajectories import changed, origin_of, select, track_of_point
from support import camera, simulator

LENGTHS = np.random.default_rng(0).geometric(0.15, 20_000)


def case(name, error_factor=1, **changes):
    """The tracks, and the true state of each step; -2 for a wrong link."""
    tool = simulator("molecules")
    options = {"exposure": 0.0015} | tool.CASES[name] | changes
    table, truth = tool.simulate(**options)
    tracks = nd.Trajectories.from_arrays(
        table["track_id"],
        table["frame"] * 0.0075,
        np.c_[table["y"], table["x"]],
        (table["sigma"] / error_factor) ** 2,
        exposure=options["exposure"],
        length_unit="um",
        time_unit="s",
    )
    return tracks, truth["state"][truth["state"] != -1]


def assert_states(found, D, fraction=0.5, points=2.5):
    assert found.states["D"][0] == pytest.approx(D[0], rel=0.15)
    assert found.states["D"][1] == pytest.approx(D[1], rel=0.06)
    assert found.states["molecule_fraction"][0] == pytest.approx(fraction, abs=points / 100)


def said(found):
    return " ".join(found.notes)


def test_realistic_tracks_with_errors_that_are_too_small():
    tracks, state = case("realistic", error_factor=1.3)
    found = nd.fit_populations(tracks, model="molecules")
    assert (found.n_states, found.warnings, found.rates) == (2, (), None)
    assert_states(found, [0.01, 4])
    assert found.wrong_link_share == pytest.approx(np.mean(state == -2), abs=0.005)
    assert found.focal_depth == pytest.approx(0.7, rel=0.15)
    assert "2 or more points, with a maximum jump distance of 0.8 µm and gaps of up to 1" in said(
        found
    )
    assert "precisions are 1.3" in said(found)
    bound = found.states.iloc[0]
    assert found.bound_fraction_low == pytest.approx(bound["molecule_fraction_low"])
    assert 0.02 < bound["molecule_fraction_high"] - bound["molecule_fraction_low"] < 0.05
    assert bound["step_fraction"] == pytest.approx(np.mean(state[state >= 0] == 0), abs=0.01)
    starts_bound = np.mean(state[np.cumsum(n := tracks.n_points[tracks.n_points > 1] - 1) - n] == 0)
    assert bound["fraction"] == pytest.approx(starts_bound, abs=0.025)
    doubt = found.steps["wrong_link_probability"]
    assert np.mean(state[doubt > 0.5] == -2) == pytest.approx(doubt[doubt > 0.5].mean(), abs=0.05)
    assert all(ks_2samp(x.seen, x.expected).statistic < 0.03 for x in step_lengths_of(found))


def test_keeping_only_long_tracks_is_noticed_and_allowed_for():
    tracks, _ = case("realistic", n_molecules=50_000)
    long = select(tracks, np.flatnonzero(tracks.n_points >= 5))
    found = nd.fit_populations(long, model="molecules", n_states=2)
    assert "tracks of 5 or more" in said(found)
    assert_states(found, [0.01, 4])
    asked = nd.fit_populations(tracks, model="molecules", n_states=2, shortest_track=5)
    columns = ["D", "molecule_fraction"]
    np.testing.assert_allclose(asked.states[columns], found.states[columns], rtol=5e-3)
    assert (asked.tracks["state"] >= 0).tolist() == (tracks.n_points > 1).tolist()


def test_switching():
    tracks, state = case("realistic switching", rates=[[0, 8], [16, 0]])
    found = nd.fit_populations(tracks, model="switching", n_states=2)
    assert_states(found, [0.01, 4], 2 / 3)
    assert found.rates[["from_state", "to_state"]].to_numpy().tolist() == [[0, 1], [1, 0]]
    np.testing.assert_allclose(found.rates["rate"], [8, 16], rtol=0.15)
    np.testing.assert_allclose(found.states["dwell_time_low"], 1 / found.rates["rate_high"])
    assert np.mean((found.steps["state"] == state)[state >= 0]) > 0.95
    assert found.warnings == ()
    static = nd.fit_populations(tracks, model="molecules", n_states=2)
    assert 'model="switching"' in static.warnings[0]
    misfit = [ks_2samp(*step_lengths_of(each)[-1][2:4]).statistic for each in (found, static)]
    assert misfit[0] < 0.025 < misfit[1]


def test_neither_wrong_links_nor_a_missing_state_pass_for_switching():
    tracks, _ = case("realistic", n_molecules=10_000)
    found = nd.fit_populations(tracks, model="switching", n_states=2)
    assert (found.rates["rate"] < 0.5).all()
    assert (found.rates["rate_low"] == 0).all()
    assert found.rates["rate_high"].between(0.01, 2).all()
    tracks, _ = case("three states", n_molecules=8000)
    found = nd.fit_populations(tracks, model="switching", n_states=2)
    assert "3 states fits as well" in said(found)
    found = nd.fit_populations(tracks, model="molecules", bound_below=1.5)
    assert found.n_states == 3
    assert found.bound_fraction == pytest.approx(found.states["molecule_fraction"][:2].sum())
    assert found.bound_fraction == pytest.approx(0.6, abs=0.05)


def test_misplaced_points_do_not_pass_for_switching():
    table, _ = simulator("cells").case("t_errors", 0)
    calibration = {"pixel_size": 1, "frame_interval": 0.0075, "exposure": 0.001}
    tracks = nd.load(table[["track_id", "frame", "y", "x"]], **calibration)
    assert "fits as well" in nd.fit_populations(tracks, model="switching", n_states=2).warnings[0]


def test_switching_that_is_slow_next_to_the_tracks_gets_a_warning():
    tracks = camera(1500, 4, [0.01, 3], rates=[[0, 0.8], [0.8, 0]], blinking=0)
    (warning,) = nd.fit_populations(tracks, model="switching", n_states=2).warnings
    assert "over 10 times the mean track's duration of 0.06 s" in warning


def test_a_stray_point_or_gap_does_not_move_the_trackers_limits():
    tracks, _ = case("short range", n_molecules=1500)
    point = tracks.bounds[np.flatnonzero(tracks.n_points > 5)[:2]] + 2
    position, time = tracks.position.copy(), tracks.time.copy()
    position[point[0]] += [2, 0]
    time[point[1] : tracks.bounds[track_of_point(tracks)[point[1]] + 1]] += 9 * 0.0075
    spoiled = changed(tracks, position=position, time=time)
    recording = observe(spoiled, np.flatnonzero(tracks.n_points > 1)).recording
    assert (recording.n_gaps, *recording.search_range) == pytest.approx((1, 0.6, 0.6), abs=0.005)
    fits = (nd.fit_populations(each, model="molecules", n_states=2) for each in (tracks, spoiled))
    np.testing.assert_allclose(*(each.states["D"] for each in fits), rtol=0.02)


def test_many_steps_are_fitted_on_a_sample(monkeypatch):
    counting = "napari_diffusivity.analysis.populations.molecules.counting"
    monkeypatch.setattr(f"{counting}.STEPS_TO_CHOOSE", 1000)
    monkeypatch.setattr(f"{counting}.MOST_FITTED_STEPS", 3000)
    tracks = camera(600, 11, np.resize([0.02, 2], 600), blinking=0)
    found = nd.fit_populations(tracks, model="molecules")
    assert "3,000 of the 6,000 steps" in said(found)
    assert len(found.steps) == 6000
    assert found.bound_fraction_low < 0.5 < found.bound_fraction_high


@pytest.mark.parametrize(("n_dims", "sigma"), [(1, 0.03), (2, 0), (3, 0.03)])
def test_other_dimensions_and_exact_positions(n_dims, sigma):
    faults = {"focal_depth": 0.7, "search_range": 1.2, "memory": 1, "wrong_links": 0.03}
    D = np.resize([0.02, 2], len(LENGTHS))
    tracks = camera(len(D), LENGTHS, D, n_dims=n_dims, sigma=sigma, blinking=0.05, **faults)
    found = nd.fit_populations(tracks, model="molecules", n_states=2)
    assert_states(found, [0.02, 2], points=3.5)
    assert found.wrong_link_share == pytest.approx(0.03, abs=0.008)


def test_units_change_nothing():
    tracks = camera(300, LENGTHS[:300], np.resize([0.02, 2], 300), search_range=0.7)
    pixels = nd.Trajectories.from_arrays(
        track_of_point(tracks),
        tracks.time / 0.02,
        tracks.position * 1e4,
        tracks.variance * 1e8,
        exposure=1,
    )
    a, b = (nd.fit_populations(each, model="molecules").states for each in (tracks, pixels))
    np.testing.assert_allclose(b["D_high"], a["D_high"] * 1e8 * 0.02, rtol=1e-3)
    np.testing.assert_allclose(b["molecule_fraction"], a["molecule_fraction"], rtol=1e-3)


def test_what_cannot_apply_is_left_out_and_said():
    fixed = camera(300, 20, np.resize([0.02, 2], 300))
    jitter = np.random.default_rng(0).uniform(-0.008, 0.008, len(fixed.time))
    irregular = nd.Trajectories.from_arrays(
        track_of_point(fixed), fixed.time + jitter, fixed.position, fixed.variance, exposure=0
    )
    for tracks, reason in (
        (fixed, "do not show molecules being lost"),
        (irregular, "whole frames"),
    ):
        found = nd.fit_populations(tracks, model="molecules", n_states=2)
        assert (found.focal_depth, reason in said(found)) == (None, True)
        assert found.states["molecule_fraction"][0] == pytest.approx(0.5, abs=0.01)
    assert_states(nd.fit_populations(fixed, model="molecules"), [0.02, 2])


def test_a_few_long_tracks_and_an_immobile_state():
    states = nd.fit_populations(camera(4, 3000, [0, 2, 0, 2]), model="molecules").states
    assert states["D_low"][0] == 0 < states["D_high"][0] < 1e-4
    assert states["D"].tolist() == pytest.approx([0, 2], abs=0.08)


def test_each_movie_has_its_own_end():
    tracks = camera(6, [4, 9, 3, 2, 5, 2], 0.1, blinking=0)
    movies = replace(origin_of(tracks), labels={"group": np.array(list("aaabbb"), object)})
    ended = [observe(t, np.arange(6)).runs.ended for t in (tracks, changed(tracks, origin=movies))]
    assert [np.flatnonzero(~each).tolist() for each in ended] == [[1], [1, 4]]


def test_given_values_are_used():
    tracks = camera(300, LENGTHS[:300], np.resize([0.02, 2], 300), search_range=0.9, memory=1)
    given = {"search_range": "950 nm", "memory": 2, "focal_depth": 3, "error_factor": 1.5}
    found = nd.fit_populations(tracks, model="molecules", n_states=2, **given)
    assert "0.95 µm and gaps of up to 2 frames" in said(found)
    trusting = nd.fit_populations(tracks, model="molecules", n_states=2, error_factor=1)
    assert found.focal_depth == 3
    assert found.states["D"][0] < 0.9 * trusting.states["D"][0]
    assert "precisions are 1.50 times" in said(found)
    found = nd.fit_populations(tracks, model="molecules", n_states=2, focal_depth=np.inf)
    assert "no defocus" in said(found)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "spots"},
        {"search_range": 0.01},
        {"search_range": "far"},
        {"memory": 0},
        {"memory": 1.5},
        {"shortest_track": 99},
        {"focal_depth": -1},
        {"error_factor": 0},
        {"n_states": 5, "model": "switching"},
        {"focal_depth": 1, "model": "tracks"},
        {"bound_below": 0.15, "model": "tracks"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(nd.InputError, match=next(iter(options))):
        nd.fit_populations(camera(20, 8, 0.1), **{"model": "molecules"} | options)


def test_progress_rises_and_can_be_cancelled():
    tracks, seen = camera(100, LENGTHS[:100], np.resize([0.02, 2], 100)), []
    with watching(lambda done, total: seen.append(done / total)):
        nd.fit_populations(tracks, model="molecules")
    assert seen == sorted(seen)
    assert seen[0] < 0.5 < seen[-1] < 1

    def cancel(done, total):
        raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        nd.fit_populations(tracks, model="molecules")


def test_the_report_colours_each_step_by_its_state():
    tracks = camera(101, [30] * 100 + [1], [0.02, 3], rates=[[0, 2], [2, 0]], blinking=0)
    report = QUESTION.ask(tracks, Options(model="switching", n_states=2))
    state = report.on_layer.by_point[report.on_layer.colour_by]
    assert np.flatnonzero(np.isnan(state)).tolist() == (tracks.bounds[1:] - 1).tolist()
    assert np.mean(state == tracks.features["true_state"]) > 0.9
    assert report.numbers["rate_0_to_1"] == pytest.approx(2, rel=0.3)
    assert {"rates", "steps"} <= set(report.more_tables)
    report.draw(figure := Figure())
    assert report.headline.startswith("Bound fraction")
    legend = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    fast = report.table.iloc[1]
    assert legend[-1] == f"{fast['D']:.3g} µm²/s, {100 * fast['molecule_fraction']:.0f} %"
    assert 'model="molecules"' in nd.fit_populations(tracks, n_states=1).notes[-1]


def test_one_state_with_no_wrong_links_is_reported_plainly():
    report = QUESTION.ask(camera(1, 25, 1, blinking=0), Options(model="molecules"))
    assert "Fraction" not in report.context[1]
    assert report.context[2] == "Wrong links: 0 %."
