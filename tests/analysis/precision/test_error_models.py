import io
import json
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.analysis.precision.photometry import measure_brightness
from support import CALIBRATION, FLAGS, ROOT, command, dimming, pooled_D, public_file, simulator


def test_a_law_is_found_with_its_exponent_and_gives_the_true_errors():
    table = dimming(0, 600, 12, 1.5)
    tracks = nd.load(table, **CALIBRATION)
    assert "function of 'signal'" in tracks.notes[-1]
    np.testing.assert_allclose(
        np.sqrt(tracks.variance[:, 0]), 0.1 * tracks.features["true_error"], 0.15
    )
    models = nd.compare_errors(nd.load(table, sigma="true_error", **CALIBRATION)).set_index("model")
    assert models["best"].to_dict() == {
        "reported": True,
        "scaled": False,
        "constant": False,
        "brightness": False,
    }
    assert models["exponent"]["brightness"] == pytest.approx(1.5, abs=0.2)
    assert models["D"]["reported"] == pytest.approx(
        pooled_D(nd.load(table, sigma="true_error", **CALIBRATION))
    )


@pytest.mark.parametrize("n_points", [4, 12])
def test_no_law_is_learnt_from_fast_molecules_being_dim(n_points):
    for seed in range(4):
        tracks = nd.load(dimming(seed, 1500, n_points, 0, fast_dimmer=2), **CALIBRATION)
        np.testing.assert_allclose(np.sqrt(tracks.variance), 0.03, rtol=0.06)


@pytest.mark.parametrize("seed", range(6))
def test_honest_errors_get_no_warning(seed):
    tracks = nd.load(dimming(seed, 150, 10, 1), sigma="true_error", **CALIBRATION)
    assert nd.diagnose(tracks).causes == ()


@pytest.mark.parametrize(
    ("value", "note"),
    [
        (7.0, "is constant"),
        ("dim", "holds text"),
        (np.nan, "is mostly missing"),
        (None, "at least 100 steps"),
    ],
)
def test_a_feature_that_cannot_serve_falls_back_with_a_note(value, note):
    table = dimming(0, 200 if value else 9, 12, 1.5, D=(0.01, 0.01))
    table = (
        table.assign(signal=np.where(table.index % 9, value, table["signal"]) if value != 7 else 7)
        if value
        else table
    )
    tracks = nd.load(table, errors="brightness", **CALIBRATION)
    assert any(note in each for each in tracks.notes)
    assert np.ptp(tracks.variance) == 0


def test_each_choice_of_errors():
    table = dimming(1, 400, 12, 1.5).eval("ep = true_error / 2").rename(columns={"signal": "glow"})
    table.loc[:9, "ep"] = -1
    found = {
        e: nd.load(table, errors=e, brightness="glow", **CALIBRATION)
        for e in ("reported", "scaled", "constant", "brightness", "best")
    }
    assert [len(each.time) for each in found.values()] == [4790, 4790, 4800, 4800, 4790]
    np.testing.assert_allclose(found["scaled"].variance / found["reported"].variance, 4, rtol=0.1)
    np.testing.assert_array_equal(found["best"].variance, found["scaled"].variance)
    assert (np.ptp(found["constant"].variance), np.ptp(found["brightness"].variance) > 0) == (
        0,
        True,
    )
    for options, cause in (
        ({"errors": "mine"}, "one of"),
        ({"errors": "reported"}, "No column gives"),
        ({"brightness": "glare"}, "no column 'glare'"),
    ):
        with pytest.raises(nd.InputError, match=cause):
            nd.load(table.drop(columns="ep"), **options)


def test_a_replay_uses_the_recorded_fit_but_only_on_the_same_tracks(tmp_path):
    for seed in (0, 1):
        dimming(seed, 200, 12, 1.5).to_csv(tmp_path / f"{seed}.csv", index=False)
    command("estimate", tmp_path / "0.csv", *FLAGS, "-o", tmp_path / "D.csv")
    replay = partial(command, "estimate", "--settings", path := tmp_path / "D.json")
    assert replay().stdout == (tmp_path / "D.csv").read_text()
    saved = json.loads(path.read_bytes())
    saved["settings"]["fitted_errors"] |= {"size": 0.0123}
    path.write_text(json.dumps(saved))
    assert "0.0123 µm at its median" in replay().stderr
    assert (
        replay(tmp_path / "1.csv").stdout == command("estimate", tmp_path / "1.csv", *FLAGS).stdout
    )


def test_a_version_1_file_keeps_its_one_sigma():
    saved = ROOT / "tests/data/saved/one_sigma_v1"
    assert (
        "function of 'signal'" in command("estimate", saved.with_name("dimming.csv"), *FLAGS).stderr
    )
    found = pd.read_csv(
        io.StringIO(command("estimate", "--settings", saved.with_suffix(".json")).stdout)
    )
    pd.testing.assert_frame_equal(found, pd.read_csv(saved.with_suffix(".csv")))


def test_the_precisions_of_the_gems_come_from_their_brightness():
    options = {"pixel_size": 0.134, "frame_interval": 0.01, "exposure": 0.01}
    found = nd.diagnose(nd.load(public_file("trackpy_gems.txt"), **options))
    assert (found.causes, "from 'signal'" in found.warnings[0]) == (("errors",), True)
    assert pooled_D(found.tracks) == pytest.approx(0.52, abs=0.05)


def test_scaled_precisions_are_compared_with_those_that_were_reported():
    table = dimming(1, 200, 12, 1.5).eval("ep = true_error / 2")
    reported, scaled = (
        nd.compare_errors(nd.load(table, errors=e, **CALIBRATION)) for e in ("reported", "scaled")
    )
    np.testing.assert_allclose(scaled["sigma"], reported["sigma"], rtol=1e-6)


def test_on_a_rendered_movie_brightness_beats_one_sigma():
    film = simulator("film")
    movie, truth = film.film(0.005, seed=0, n_tracks=144)
    spots = film.located(movie, truth).drop(columns="ep")
    reads = []

    class Lazy:
        shape = movie.shape

        def __getitem__(self, index):
            reads.append(np.shape(movie[index]))
            return movie[index]

    measured = measure_brightness(Lazy(), spots[["frame", "y", "x"]].to_numpy())
    assert set(reads) == {movie.shape[1:]}
    tables = [
        spots[["track_id", "frame", "y", "x"]].assign(brightness=b)
        for b in (1, spots["signal"], measured)
    ]
    fits = [nd.estimate(nd.load(table, **CALIBRATION)) for table in tables]
    one_sigma, from_signal, from_movie = (
        np.sqrt(np.mean((each["D"] / 0.005 - 1) ** 2)) for each in fits
    )
    assert (from_signal < 0.9 * one_sigma, from_movie < 1.1 * from_signal) == (True, True)
    with pytest.raises(nd.InputError, match="lie in the movie"):
        measure_brightness(movie, 10 * spots[["frame", "y", "x"]].to_numpy())


def test_a_precision_that_leaves_D_open_is_warned_of_also_on_replay(tmp_path):
    table = dimming(0, 3, 8, 0, D=(0.02, 0.02))[["track_id", "frame", "y", "x"]]
    table.to_csv(tmp_path / "few.csv", index=False)
    first = command("estimate", tmp_path / "few.csv", *FLAGS, "-o", tmp_path / "D.csv")
    again = command("estimate", "--settings", tmp_path / "D.json")
    for result in (first, again):
        assert re.search("Warning: .* pooled D anywhere from", result.stderr)
