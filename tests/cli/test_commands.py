import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from support import (
    CALIBRATION,
    FLAGS,
    INPUTS,
    SAME,
    as_frame,
    assert_expected,
    assert_reference,
    camera,
    clean,
    command,
    public_file,
)


def printed(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), float_precision="round_trip")


@pytest.mark.parametrize("path", SAME, ids=lambda path: path.stem)
def test_the_table_goes_to_stdout_and_notes_to_stderr(path):
    result = command("estimate", path, *FLAGS)
    assert_expected(printed(result))
    assert "exposure" in result.stderr
    assert "Pooled D" in result.stderr


def test_the_reference_table():
    flags = ("--pixel-size", "160 nm", "--frame-interval", "7.48ms", "--exposure", "0.001")
    table = printed(command("estimate", public_file("quot_halotag_nls.csv"), *flags))
    assert_reference(table, "quot_halotag_nls.csv")


def test_options_and_running_again_from_the_settings_file(tmp_path):
    path, out = tmp_path / "tracks.csv", tmp_path / "D.csv"
    clean().set_axis(["mol", "frame", "y", "x", "a", "b"], axis=1).to_csv(path, index=False)
    flags = ("--column", "track_id=mol", "--sigma", "a,b", "--method", "laplace", "-o", out)
    assert command("estimate", path, *FLAGS, *flags).stdout == ""
    assert_expected(pd.read_csv(out))
    again = ("estimate", "--settings", tmp_path / "D.json")
    assert command(*again).stdout == out.read_text()
    assert printed(command(*again, "--min-points", "10"))["status"][1] == "too_short"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([INPUTS / "no_track_ids.csv"], "no track ids"),
        ([INPUTS / "header_only.csv"], "no rows"),
        ([SAME[0], *FLAGS, "--exposure", "1"], "longer than"),
        ([SAME[0], "-o", "table.doc"], ".csv or .parquet"),
        ([SAME[0], "-o", "absent/table.csv"], "does not exist"),
        ([SAME[0], "--column", "x"], "ROLE=NAME"),
        ([SAME[0], "--settings", SAME[0]], "not a settings file"),
        ([], "Name a track file"),
    ],
)
def test_errors_are_one_message(arguments, cause):
    result = command("estimate", *arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr.splitlines()[-1]


def test_the_input_is_never_overwritten(tmp_path):
    path = shutil.copy(SAME[0], tmp_path / "tracks.csv")
    assert "is an input file" in command("estimate", path, "-o", path).stderr
    assert path.read_bytes() == SAME[0].read_bytes()


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    path = tmp_path_factory.mktemp("movie") / "tracks.csv"
    tracks = camera(120, 30, np.resize([0.03, 1], 120), origin=3)
    as_frame(tracks).eval("cell = track_id % 2").to_csv(path, index=False)
    np.save(path.with_name("labels.npy"), np.arange(3600).reshape(60, 60) // 1800 + 1)
    return path


@pytest.mark.parametrize(
    ("arguments", "column", "expected"),
    [
        (["pooled", "--by", "cell"], "D", lambda t: nd.estimate_pooled(t, by="cell")["D"]),
        (["estimate", "--remove-drift"], "D", lambda t: nd.estimate(nd.remove_drift(t))["D"]),
        (["noise"], "scale", lambda t: nd.fit_noise(t).scale),
        (["check"], "p_value", lambda t: nd.check_fit(t)["p_value"]),
        (["drift"], "time", lambda t: np.unique(t.time)),
        (["posterior"], "D_map", lambda t: nd.estimate_posterior(t)["D_map"]),
        (["populations"], "fraction", lambda t: nd.fit_populations(t).states["fraction"]),
        (["changes"], "start", lambda t: nd.find_changes(t)["start"]),
        (["map", "--bin-size", "1"], "D", lambda t: nd.map_diffusion(t, bin_size=1).table["D"]),
        (
            ["regions", "--labels", "labels.npy"],
            "D",
            lambda t: nd.estimate_regions(t, np.load("labels.npy"))["D"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_each_analysis_exports_a_table_and_a_figure(
    movie, tmp_path, monkeypatch, arguments, column, expected
):
    monkeypatch.chdir(movie.parent)
    result = command(
        *arguments, movie, *FLAGS, "-o", tmp_path / "a.csv", "--figure", tmp_path / "a.png"
    )
    assert result.exit_code == 0, result.stderr
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "a.csv")[column], expected(nd.load(movie, **CALIBRATION))
    )
    assert {"a.json", "a.png"} <= {path.name for path in tmp_path.iterdir()}


def test_positions(movie):
    expected = nd.true_positions(nd.load(movie, **CALIBRATION), D=0.5)
    pd.testing.assert_frame_equal(
        printed(command("positions", movie, *FLAGS, "--D", "0.5")), expected
    )


def test_wrong_errors_get_a_warning(movie):
    assert "Warning" in command("estimate", movie, "--error-scale", "0.5").stderr
    assert "Warning" not in command("estimate", movie).stderr


@pytest.mark.parametrize("name", ["linked.csv", "linked.parquet"])
def test_link_then_estimate(tmp_path, name):
    flags = ("--search-range", "1.5", "--memory", "3", "-o", tmp_path / name)
    assert command("link", INPUTS / "no_track_ids.csv", *FLAGS, *flags).exit_code == 0
    assert_expected(printed(command("estimate", tmp_path / name)))


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"QT_QPA_PLATFORM": "offscreen"}, "display"), ({"QT_API": "none"}, "Qt")],
)
def test_the_demo_without_a_window(tmp_path, change, reason):
    run = [sys.executable, "-m", "napari_diffusivity", "demo"]
    env = os.environ | {"DISPLAY": os.environ.get("DISPLAY", ":0")} | change
    done = subprocess.run(run, cwd=tmp_path, env=env, capture_output=True, check=True)
    assert reason.encode() in done.stderr
    D = pd.read_csv(tmp_path / "diffusivity_demo.csv")["D"]
    assert D[D < 0.2].median() == pytest.approx(0.04, rel=0.15)
    assert D[D > 0.2].median() == pytest.approx(0.8, rel=0.15)
    assert (tmp_path / "diffusivity_demo.png").stat().st_size > 50_000
