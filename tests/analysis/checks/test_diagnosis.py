from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_diffusivity as nd
from napari_diffusivity.analysis.checks.sample import MOST_STEPS, Sample
from napari_diffusivity.tracks.trajectories import origin_of
from support import CASES, camera, pooled_D, public_file, simulator

faults = simulator("faults")
NLS = {"pixel_size": 0.16, "frame_interval": 0.00748}


def case(name, steps=3000, seed=1, **changes):
    table, options, D = faults.case(name, seed, steps=steps, **changes)
    return nd.load(table, **options), D


@pytest.mark.parametrize("name", ["clean_unstated", "clean_no_errors", "slight_drift"])
def test_clean_tracks_get_no_warning(name):
    found = nd.diagnose(case(name)[0])
    assert (found.causes, found.warnings, found.findings) == ((), (), ())


@pytest.mark.parametrize(
    ("name", "causes"),
    [
        ("drift+links", ("links", "drift")),
        ("links_hops", ("links",)),
        ("errors_large", ("errors",)),
        ("errors_blind", ("errors",)),
        ("drift+smoothing", ("drift", "smoothing")),
    ],
)
def test_faults_are_named_in_order_and_fixed_at_once(name, causes):
    tracks, D = case(name, 5000)
    found = nd.diagnose(tracks)
    assert (found.causes, len(found.warnings)) == (causes, 1)
    assert tuple(found.table.query("status == 'matters'")["cause"]) == causes
    assert pooled_D(found.tracks) == pytest.approx(D, rel=0.15)
    assert nd.diagnose(found.tracks).causes == ()


def test_the_quoted_change_is_that_of_the_fix():
    tracks, _ = case("drift+errors")
    found = nd.diagnose(tracks)
    quoted = float(found.warnings[0].split("lowers the pooled D by about ")[1].split()[0])
    assert quoted == pytest.approx(100 * (1 - pooled_D(found.tracks) / pooled_D(tracks)), abs=1.5)


def test_only_an_unstated_exposure_is_asked_for_and_its_stand_in_is_marked():
    tracks, D = case("exposure")
    found = nd.diagnose(tracks)
    assert found.causes == ("exposure",)
    assert pooled_D(found.tracks) == pytest.approx(D, rel=0.1)
    assert "stand-in" in found.tracks.warnings[-1]
    table, options, _ = faults.case("exposure", 1, steps=3000)
    assert "exposure" not in nd.diagnose(nd.load(table, **options, exposure=0.02)).causes


@pytest.mark.parametrize(
    ("name", "words"),
    [("confined", "D falls"), ("directed", "D rises"), ("switching", "change their D")],
)
def test_the_molecules_own_motion_is_a_finding(name, words):
    found = nd.diagnose(case(name)[0])
    assert (found.causes, found.warnings) == ((), ())
    assert any(words in each for each in found.findings)


def test_positions_that_are_wrongly_taken_as_exact():
    tracks = camera(200, 12, 0.05, errors="constant")
    found = nd.diagnose(replace(tracks, variance=0 * tracks.variance))
    assert found.causes == ("errors",)
    np.testing.assert_allclose(np.sqrt(found.tracks.variance), 0.03, rtol=0.06)


def test_each_movie_of_a_large_table_has_its_own_drift():
    tables = [
        faults.case("drift", seed, steps=12_000, drift=v)[0] for seed, v in enumerate([2, -2, 2])
    ]
    table = pd.concat([each.assign(movie=n) for n, each in enumerate(tables)])
    options = faults.case("drift", 0, steps=600)[1]
    found = nd.diagnose(nd.load(table, columns={"group": "movie"}, **options))
    assert found.causes == ("drift",)
    assert pooled_D(found.tracks) == pytest.approx(0.1, rel=0.05)


def test_no_drift_removal_is_advised_where_it_would_be_refused():
    table, options, _ = faults.case("drift", 0, steps=3000)
    lone = table[table["track_id"] < 4].assign(movie=1)
    tracks = nd.load(
        pd.concat([table.assign(movie=0), lone]), columns={"group": "movie"}, **options
    )
    found = nd.diagnose(tracks)
    assert found.table.set_index("cause")["status"]["drift"] == "not_tested"
    assert len(found.tracks) >= len(tracks)


@pytest.mark.parametrize(("n_tracks", "n_points"), [(1, 100_000), (40, 2500), (20_000, 5)])
def test_the_sample_is_bounded_and_spread_over_the_movie(n_tracks, n_points):
    tracks = camera(n_tracks, n_points, 0.1, first_frame=np.arange(n_tracks), blinking=0)
    sample = Sample.of(tracks).tracks
    assert (sample.n_points - 1).sum() == pytest.approx(MOST_STEPS, rel=0.02)
    np.testing.assert_array_equal(sample.position, tracks.position[origin_of(sample).row])
    assert np.ptp(sample.time) > 0.6 * np.ptp(tracks.time)


@settings(max_examples=40)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 30), st.sampled_from([0, 0.1, 1, 1e4])),
        min_size=1,
        max_size=40,
    ),
    variance=st.sampled_from([0, 1e-8, 0.01, 1e6]),
)
def test_odd_tracks_give_no_error(rows, variance):
    tracks = nd.Trajectories.from_arrays(*np.transpose(rows), variance, exposure=1)
    found = nd.diagnose(tracks)
    assert (len(found.table), len(found.warnings)) == (5, min(len(found.causes), 1))
    assert len(found.tracks.time) == len(tracks.time)


def test_a_table_is_refused():
    with pytest.raises(nd.InputError, match="load"):
        nd.diagnose(pd.DataFrame())


def test_on_the_quot_file_the_exposure_is_the_only_cause():
    path = public_file("quot_halotag_nls.csv")
    assert nd.diagnose(nd.load(path, **NLS)).causes == ("exposure",)
    found = nd.diagnose(nd.load(path, exposure=0.001, **NLS))
    assert (found.causes, found.findings) == ((), ())


def test_long_first_steps_are_blamed_only_if_skipping_them_lowers_D():
    tracks = nd.load(CASES / "first_steps.csv", pixel_size=1, frame_interval=0.02, sigma=0.005)
    assert not any("first steps" in each for each in tracks.warnings)
    table, options, _ = faults.case("clean", 0, steps=3000)
    first = table.groupby("track_id").cumcount() == 0
    table.loc[first, "x"] += np.random.default_rng(0).normal(0, 0.5, first.sum())
    assert "set skip_first to 1" in nd.load(table, **options).warnings[-1]
    assert nd.load(table, skip_first=1, **options).warnings == ()


def test_directed_tracks_that_happen_to_head_the_same_way_are_no_drift():
    for seed in range(8):
        tracks = nd.simulate(60, 50, 0.1, frame_interval=0.02, sigma=0.03, speed=8, seed=seed)
        assert nd.diagnose(tracks).table.set_index("cause")["status"]["drift"] == "not_found"


def test_five_tracks_are_enough_to_find_a_drift():
    tracks = nd.simulate(5, 200, 0.1, frame_interval=0.02, sigma=0.03, seed=0)
    drifting = replace(tracks, position=tracks.position + 3 * tracks.time[:, None])
    assert nd.diagnose(drifting).causes == ("drift",)


def test_drift_is_not_tested_where_no_tracks_share_a_frame():
    tracks = nd.simulate(1, 100, 0.1, frame_interval=0.02, sigma=0.03, speed=2, seed=0)
    assert nd.diagnose(tracks).table.set_index("cause")["status"]["drift"] == "not_tested"


def test_a_misread_column_is_not_blamed_on_wrong_links():
    tracks = nd.load(CASES / "z_is_a_label.csv", pixel_size=1, frame_interval=0.02, sigma=0.03)
    assert len(tracks.warnings) == 1
    assert set(nd.diagnose(tracks).table["status"]) == {"not_tested"}
