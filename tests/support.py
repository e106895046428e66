"""Data for the tests, and a dense calculation that shares nothing with the package."""

import csv
import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import napari_diffusivity as nd
from napari_diffusivity.cli import app

ROOT = Path(__file__).resolve().parent.parent
INPUTS, REFERENCE = ROOT / "tests/data/inputs", ROOT / "tests/data/reference"
CASES = ROOT / "tests/data/cases"
SAME = sorted(INPUTS.glob("same_*"))
CALIBRATION = {"pixel_size": 0.1, "frame_interval": 0.02}
FLAGS = ("--pixel-size", "0.1", "--frame-interval", "0.02")
FIT = ["D", "D_low", "D_high"]


def public_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the public track files are not in ../shared/data")
    return path


def clean():
    return pd.read_csv(INPUTS / "same_clean.csv")


def assert_expected(result):
    """These are the three tracks of the same_* inputs."""
    table = result if isinstance(result, pd.DataFrame) else nd.estimate(result)
    expected = pd.read_csv(INPUTS / "expected.csv")
    columns = [*FIT, "n_points", "log_likelihood"]
    np.testing.assert_allclose(table[columns], expected[columns], rtol=1e-5)
    assert set(table["unit"]) == {"um^2/s"}


def assert_reference(table, name):
    expected = pd.read_csv(REFERENCE / name)
    found = table[table["n_points"] >= 2]
    assert found["track_id"].tolist() == expected["track_id"].tolist()
    np.testing.assert_allclose(found[FIT], expected[FIT], rtol=1e-4)
    np.testing.assert_allclose(found["log_likelihood"], expected["log_likelihood"], 1e-8, 1e-8)


def camera(n_tracks, n_points, D, **changes):
    """2D, 20 ms, full-frame blur, gamma errors of mean 30 nm, 15 % of frames missing."""
    usual = {"frame_interval": 0.02, "sigma": 0.03, "errors": "gamma", "blinking": 0.15, "seed": 7}
    return nd.simulate(n_tracks, n_points, D, **usual | changes)


def as_frame(tracks, pixel_size=0.1):
    """Simulated tracks as a tracker would write them: in pixels, and in frame order."""
    axes = "zyx"[-tracks.position.shape[1] :]
    errors = np.sqrt(tracks.variance).T / pixel_size
    columns = {
        "track_id": np.repeat(tracks.track_id, tracks.n_points),
        "frame": np.rint(tracks.time / 0.02).astype(int),
        **dict(zip(axes, tracks.position.T / pixel_size, strict=True)),
        **{f"{axis}_err": error for axis, error in zip(axes, errors, strict=True)},
    }
    return pd.DataFrame(columns).sort_values("frame", kind="stable").reset_index(drop=True)


def one_track(tracks, index):
    rows = slice(tracks.bounds[index], tracks.bounds[index + 1])
    return tracks.time[rows], tracks.position[rows], tracks.variance[rows], tracks.exposure


def step_covariance(time, variance, exposure):
    """The steps' covariance on one axis is noise + D * motion."""
    difference = np.diff(np.eye(len(time)), axis=0)
    elapsed = time - time[0]
    # The covariance of Brownian motion averaged over exposures that do not overlap.
    averaged = 2 * (np.minimum.outer(elapsed, elapsed) + exposure / 2)
    averaged -= np.eye(len(time)) * exposure / 3
    return difference @ np.diag(variance) @ difference.T, difference @ averaged @ difference.T


def dense_log_likelihood(time, position, variance, exposure, D):
    total = 0
    for axis in range(position.shape[1]):
        noise, motion = step_covariance(time, variance[:, axis], exposure)
        covariance = noise + np.multiply.outer(D, motion)
        steps = np.diff(position[:, axis])
        misfit = np.linalg.inv(covariance) @ steps @ steps
        total = total - (np.linalg.slogdet(2 * np.pi * covariance)[1] + misfit) / 2
    return total


def coverage(table, D):
    return np.mean((table["D_low"] <= D) & (table["D_high"] >= D))


def command(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


# For each question, options that are not the defaults and that change its table.
OWN_FLAGS = {
    "estimate": "--keep x,time --keep cell --min-points 9",
    "pooled": "--by cell",
    "positions": "--D 0.5",
    "noise": "--confidence 0.8",
    "check": "--error-scale 1.3",
    "drift": "--min-tracks 55",
    "posterior": "--prior reference",
    "populations": "--n-states 3 --model molecules --search-range 2500nm --memory 5 "
    "--shortest-track 9 --focal-depth 0.9 --error-factor 1.1 --bound-below 0.2",
    "spectrum": "--bound-below 0.2 --by cell --search-range 2500nm --memory 5 "
    "--shortest-track 9 --focal-depth 0.9 --error-factor 1.1",
    "diagnose": "--error-scale 1.6",
    "links": "--remove-drift",
    "motion": "--model confined --pooled --by cell",
    "changes": "--false-alarm 0.45",
    "map": "--bin-size 700nm --min-steps 7",
    "regions": "--labels data/labels.npy --label-pixel-size 0.12 --outside",
    "strides": "--confidence 0.8",
    "msd": "--max-lag 3",
}


def write_study(folder):
    """Tracks, their errors and a label image, each in a file of its own."""
    (folder / "data").mkdir(parents=True)
    (folder / "results").mkdir()
    table = as_frame(camera(90, np.resize([8, 20, 30], 90), np.resize([0.03, 1], 90), origin=3))
    # One wrong link, in a slow track.
    table.loc[(table["track_id"] == 2) & (table["frame"] > 15), "x"] += 9
    table.drop(columns="track_id").to_csv(folder / "data/spots.csv", index=False)
    tracks = table.drop(columns=["y_err", "x_err"]).eval("cell = track_id % 2")
    tracks.to_csv(folder / "data/tracks.csv", index=False)
    np.save(folder / "data/labels.npy", np.arange(3600).reshape(60, 60) // 1800 + 1)
    return ("data/tracks.csv", "--errors-from", "data/spots.csv", *FLAGS)


def write_cells(root, *names, n_tracks=40):
    """Small files of tracks, each with its own seed."""
    for seed, name in enumerate(names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        as_frame(camera(n_tracks, 8, 0.2, seed=seed, origin=1)).to_csv(root / name, index=False)
    return root


def simulator(name):
    """One of the modules in tests/simulators, which share no code with the package."""
    return importlib.import_module(f"simulators.{name}")


def cases():
    """Simulated tracks as other tools save them, with their options and right answers."""
    with (CASES / "cases.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def pooled_D(tracks):
    return nd.estimate_pooled(tracks)["D"][0]


def warns(tracks, text):
    return any(text in warning for warning in tracks.warnings)


def dimming(seed, n_tracks, n_points, exponent, D=(0.01, 1.0), fast_dimmer=1.0):
    """A table whose errors follow a law of its ``signal``. Fast tracks may be the dimmer ones."""
    rng, fast = np.random.default_rng(seed), np.arange(n_tracks) % 2
    table = as_frame(camera(n_tracks, n_points, np.take(D, fast), sigma=0, seed=seed))
    light = 0.35 * (rng.normal(size=n_tracks)[table["track_id"]] + rng.normal(size=len(table)))
    table["signal"] = 40 * np.exp(light) / fast_dimmer ** fast[table["track_id"]]
    table["true_error"] = 0.3 * (table["signal"] / 40) ** (-exponent / 2)
    table[["y", "x"]] += table[["true_error"]].to_numpy() * rng.normal(size=(len(table), 2))
    return table.drop(columns=["y_err", "x_err"])
