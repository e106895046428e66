"""The bound fraction and the spectrum of D."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import napari_diffusivity as nd
from napari_diffusivity.analysis.populations.molecules.observed import observe
from napari_diffusivity.analysis.populations.spectrum.summary import MoleculeCounts
from napari_diffusivity.base.notices import Level
from napari_diffusivity.base.workers import Cancelled, watching
from napari_diffusivity.plots.spectrum import mean_spectra
from napari_diffusivity.questions.spectrum import QUESTION, Options
from napari_diffusivity.tracks.trajectories import select, track_of_point
from support import camera, public_file, simulator

CAMERA = {"pixel_size": 1, "frame_interval": 0.0075, "exposure": 0.001}
LENGTHS = np.random.default_rng(0).geometric(0.15, 6000)


@cache
def cell(name, **changes):
    """The table, and its true bound fraction."""
    table, _ = simulator("cells").case(name, 0, **changes)
    state = table["true_state"]
    return table.drop(columns=["true_state", "true_sigma"]), (state[state >= 0] == 0).mean()


@cache
def control_report():
    return QUESTION.ask(nd.load(cell("control")[0], **CAMERA), Options())


def covers(found, fraction):
    return found.bound_fraction_low < fraction < found.bound_fraction_high


@pytest.mark.parametrize("position", [0, 0.25, 0.5, 0.75])
def test_a_D_that_two_nodes_share_is_read_back_exactly(position):
    nodes, molecules = 10 ** (np.arange(-4, 5) / 8), np.zeros(9)
    molecules[4:6] = 1 - position, position
    counts = MoleculeCounts(nodes, molecules, np.zeros((9, 9)), per_track=1e-9)
    assert counts.free_D(0.15, z=2)[0] == pytest.approx(10 ** (position / 8))


@pytest.mark.parametrize("D", [0.7, 0.8])
def test_the_interval_of_a_sharp_peak_holds_the_D_of_its_tracks(D):
    tracks = camera(1500, 10 + LENGTHS[:1500], np.resize([0.02, D], 1500), blinking=0)
    found, pooled = nd.fit_spectrum(tracks), nd.estimate_pooled(tracks, by="true_D")["D"].max()
    assert found.free_D_low < pooled < found.free_D_high < 1.15 * found.free_D_low


def test_the_report_of_a_clean_cell():
    report, truth = control_report(), cell("control")[1]
    assert report.numbers["bound_fraction"] == pytest.approx(truth, abs=0.01)
    assert report.numbers["free_D"] == pytest.approx(4, rel=0.05)
    assert report.headline == "Bound fraction 52 % (95 % CI 49 to 55), for D under 0.15 µm²/s"
    assert all(each.level is Level.NOTE for each in report.notices)
    spectrum = report.more_tables["spectrum"]
    assert spectrum["density"].sum() / 8 == pytest.approx(1)
    assert spectrum.eval("density_low <= density <= density_high").all()
    state = simulator("cells").case("control", 0)[0].groupby("track_id")["true_state"]
    probability = report.on_layer.columns[report.on_layer.colour_by].to_numpy()
    assert np.isnan(probability).tolist() == (state.size() == 1).tolist()
    is_right = (probability > 0.5) == (state.first() == 0)
    expected = np.nanmean(np.maximum(probability, 1 - probability))
    assert is_right[state.size() > 1].mean() == pytest.approx(expected, abs=0.015)
    assert expected > 0.95


def test_a_limit_in_a_peak_gets_a_warning_whose_fix_is_the_trough():
    moved = control_report().adjusted(3.0)
    refitted = nd.fit_spectrum(nd.load(cell("control")[0], **CAMERA), bound_below=3)
    pd.testing.assert_frame_equal(moved.table, refitted.table)
    assert (moved.options["bound_below"], refitted.warnings) == (3, (moved.notices[0].text,))
    trough = moved.notices[0].fix.options["bound_below"]
    assert 0.04 < trough < 1
    assert all(each.level is Level.NOTE for each in moved.adjusted(trough).notices)
    assert "cannot be told from zero" in moved.adjusted(1e-4).notices[0].text
    assert "Too few molecules are free" in moved.adjusted(500).context[0]


def test_one_population_on_the_limit_has_no_trough():
    (warning,) = nd.fit_spectrum(camera(200, 10, 0.15)).warnings
    assert "No trough" in warning


@pytest.mark.parametrize("name", ["t_errors", "dim_dyes", "patch"])
def test_faults_of_real_cells(name):
    table, truth = cell(name, n=2000)
    assert nd.fit_spectrum(nd.load(table, **CAMERA)).bound_fraction == pytest.approx(
        truth, abs=0.02
    )


@pytest.mark.parametrize(("n_dims", "sigma", "shortest"), [(1, 0.03, 1), (2, 0, 4), (3, 0.03, 1)])
def test_dimensions_gaps_exact_positions_and_a_shortest_length(n_dims, sigma, shortest):
    faults = {"focal_depth": 0.7, "search_range": 1.2, "memory": 1, "wrong_links": 0.03}
    rng, D = np.random.default_rng(1), np.resize([0.02, 2], len(LENGTHS))
    places = {"origin": rng.uniform(0, 20, (len(D), n_dims)), "first_frame": np.arange(len(D))}
    faults |= {"blinking": 0.05, "seed": 1}
    tracks = camera(len(D), LENGTHS, D, n_dims=n_dims, sigma=sigma, **faults | places)
    found = nd.fit_spectrum(select(tracks, np.flatnonzero(tracks.n_points >= shortest)))
    assert covers(found, 0.5)
    assert found.bound_fraction_high - found.bound_fraction_low < 0.2
    assert found.free_D == pytest.approx(2, rel=0.12)


def test_irregular_times_count_steps():
    even = camera(200, 12, np.resize([0.01, 2, 2, 2], 200), exposure=0)
    jitter = np.random.default_rng(0).uniform(-0.008, 0.008, len(even.time))
    tracks = nd.Trajectories.from_arrays(
        track_of_point(even), even.time + jitter, even.position, even.variance, exposure=0
    )
    found = nd.fit_spectrum(tracks, bound_below=0.15)
    assert found.bound_fraction == pytest.approx(0.25, abs=0.02)
    assert "not whole frames" in " ".join(found.notes)
    with pytest.raises(nd.InputError, match="bound_below in px²/frame"):
        nd.fit_spectrum(tracks)


def test_groups_get_a_row_each():
    D = np.r_[np.resize([0.01, 2], 300), np.resize([0.01, 1, 1, 1, 1], 300), 1, 1]
    tracks = camera(len(D), 8, D, blinking=0)
    found = nd.fit_spectrum(tracks, by=["a"] * 300 + ["b"] * 300 + ["few", None])
    assert found.table["group"].tolist() == ["a", "b", "few"]
    np.testing.assert_allclose(found.table["bound_fraction"], [0.5, 0.2, np.nan], atol=0.01)
    np.testing.assert_allclose(found.table["free_D"], [2, 1, np.nan], rtol=0.1)
    assert found.bound_fraction == pytest.approx(0.35, abs=0.01)
    assert found.tracks["bound_probability"].isna().sum() == 2
    assert "no result for 1 group" in found.notes[-1]


def test_a_few_long_tracks_that_are_all_alike_leave_the_fraction_uncertain():
    found = nd.fit_spectrum(camera(3, 1500, 0.001))
    assert found.bound_fraction > 0.99
    assert (found.bound_fraction_low < 0.5, found.bound_fraction_high, found.warnings) == (
        True,
        1,
        (),
    )


def test_exact_positions_that_never_move_are_bound():
    found = nd.fit_spectrum(camera(40, 6, np.resize([0, 0, 0, 2], 40), sigma=0, blinking=0))
    assert found.bound_fraction == pytest.approx(0.75, abs=0.01)


def test_a_sample_gives_a_note_and_its_own_confidence_interval(monkeypatch):
    estimate = "napari_diffusivity.analysis.populations.spectrum.estimate"
    monkeypatch.setattr(f"{estimate}.MOST_FITTED_STEPS", 2500)
    found, whole = nd.fit_spectrum(nd.load(cell("control")[0], **CAMERA)), control_report().table
    widths = [t["bound_fraction_high"] - t["bound_fraction_low"] for t in (found.table, whole)]
    assert (widths[0] / widths[1]).item() == pytest.approx(2.1, abs=0.4)
    assert "random sample" in " ".join(found.notes)
    assert found.tracks["bound_probability"].count() == whole["n_tracks"].item()


@pytest.mark.parametrize("limit", [0, -1, np.inf, np.nan, "slow", True])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(nd.InputError, match="bound_below"):
        nd.fit_spectrum(camera(20, 8, 0.1), bound_below=limit)


def test_too_few_steps_are_refused_and_a_fit_can_be_cancelled():
    with pytest.raises(nd.InputError, match="at least 20 steps"):
        nd.fit_spectrum(camera(3, 4, 0.1))

    def cancel(done, total):
        raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        nd.fit_spectrum(camera(20, 8, 0.1))


def test_the_mean_of_spectra_that_span_different_nodes():
    def table(first, density):
        D = 10 ** (np.arange(first, first + 2) / 8)
        return pd.DataFrame({"group": "all", "D": D, "density": density, "unit": "um^2/s"})

    mean_spectra(figure := Figure(), {"a": [table(0, [2, 6]), table(1, [4, 4])], "b": []}, 0.15)
    assert figure.axes[0].lines[0].get_ydata().tolist() == [1, 5, 2]


def test_a_public_cell_agrees_with_saspt():
    tracks = nd.load(public_file("cells/ctcf_3.mat"), exposure=0.001)
    found = nd.fit_spectrum(tracks)
    assert (found.bound_fraction, found.warnings) == (pytest.approx(0.57, abs=0.05), ())


def test_each_region_gets_its_own_bound_fraction():
    left, right = cell("control", n=1500), cell("control", n=1500, share=(0.2, 0.8))
    table = pd.concat([left[0] + [0, 0, 6, 6], right[0] + [10**6, 0, 6, 18]])
    labels = np.tile(np.repeat([1, 2], 12), (12, 1))
    report = QUESTION.ask(nd.load(table, region=labels, **CAMERA), Options(by="region"))
    by_region = [report.numbers[f"bound_fraction_{region}"] for region in (1, 2)]
    assert by_region == pytest.approx([left[1], right[1]], abs=0.02)
    assert report.context[1].startswith("Region 1: bound fraction")


def test_ends_that_a_range_of_frames_cut_are_not_bleaching():
    table, _ = simulator("cells").case("control", 0, n=6000)
    table["frame"] -= table.groupby("track_id")["frame"].transform("min") // 30 * 30
    tracks = nd.load(table[["track_id", "frame", "y", "x"]], frames=(20, 27), **CAMERA)
    observed = observe(tracks, np.flatnonzero(tracks.n_points > 1))
    goes_on = table.groupby("track_id")["frame"].max()[tracks.track_id[observed.track]] > 27
    assert goes_on.mean() > 0.3
    assert not observed.runs.ended[goes_on].any()
    inside = table["true_state"][table["frame"].between(20, 27)]
    found = nd.fit_spectrum(tracks)
    assert found.bound_fraction == pytest.approx((inside == 0).mean(), abs=0.02)


def slowly_filmed(frame_interval):
    """Half the molecules have a D of 2 µm²/s, which is too fast for the tracker."""
    D, linking = np.resize([0.002, 2], 600), {"search_range": 0.3, "seed": 0}
    return nd.simulate(600, LENGTHS[:600], D, frame_interval=frame_interval, sigma=0.03, **linking)


def test_a_limit_over_all_that_the_tracker_follows_gets_a_warning():
    found = nd.fit_spectrum(slowly_filmed(0.5))
    assert found.bound_fraction == 1
    assert "free molecules count as bound" in found.warnings[0]


def test_a_free_D_that_is_too_fast_for_the_tracker_has_no_upper_limit():
    found = nd.fit_spectrum(slowly_filmed(0.1))
    assert found.free_D_low < found.free_D < 2 < found.free_D_high == np.inf


@pytest.mark.parametrize(
    ("units", "remedy"),
    [
        (("um", "frame"), "Give frame_interval, or bound_below"),
        (("px", "s"), "Give pixel_size, or bound_below"),
        (("nm", "ms"), "Give bound_below"),
    ],
)
def test_only_the_missing_calibration_is_asked_for(units, remedy):
    tracks = nd.Trajectories.from_arrays(
        [0, 0], [0, 1], [0, 1], 0, exposure=0, length_unit=units[0], time_unit=units[1]
    )
    with pytest.raises(nd.InputError, match=remedy):
        nd.fit_spectrum(tracks)


def test_skipping_first_points_raises_the_bound_fraction_and_gets_a_warning():
    table, truth = cell("control", n=1500)
    tracks = nd.load(table, skip_first=2, **CAMERA)
    for found in nd.fit_spectrum(tracks), nd.fit_populations(tracks, model="molecules", n_states=2):
        assert found.bound_fraction > truth + 0.1
        assert "Set skip_first to 0" in found.warnings[0]
