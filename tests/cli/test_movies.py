from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_diffusivity.io.regions.selecting import MASK_MARGIN
from support import FLAGS, command, simulator

RELEASED = ["frame", "y", "x", "mass", "signal", "size", "ecc", "raw_mass"]


def succeeds(line):
    result = command(*line.split())
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture
def two_channels(tmp_path, monkeypatch):
    """A calibrated file whose second channel holds molecules with a D of 0.1 µm²/s."""
    monkeypatch.chdir(tmp_path)
    movies = simulator("movies")
    movie = movies.film(replace(movies.CASES["sparse"], side=96, n_frames=40))[0]
    tifffile.imwrite(
        "cell.tif",
        np.stack([0 * movie, movie], 1),
        imagej=True,
        resolution=(1 / 0.11, 1 / 0.11),
        metadata={"axes": "TCYX", "unit": "um", "finterval": 0.02},
    )


def test_from_centroids_to_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    movie = simulator("film").film(0.05, seed=1, n_tracks=25, n_frames=12, photons=2000)[0]
    tifffile.imwrite("film.tif", movie, compression="zlib")
    succeeds("spots film.tif -o spots.csv --diameter 7")
    succeeds("link spots.csv -o tracks.csv --search-range 5 --figure steps.png")
    succeeds(f"estimate tracks.csv -o D.csv --movie film.tif --figure D.svg {' '.join(FLAGS)}")
    assert list(pd.read_csv("spots.csv")) == RELEASED
    assert pd.read_csv("D.csv")["D"].mean() == pytest.approx(0.05, rel=0.2)
    assert all(part in (tmp_path / "D.svg").read_text() for part in ("D (µm²/s)", "2 µm"))


@pytest.mark.usefixtures("two_channels")
def test_fitted_spots_keep_the_released_columns():
    assert "--channel" in command("spots", "cell.tif", "-o", "spots.csv").output
    tifffile.imwrite("left.tif", (np.mgrid[:96, :96][1] < 40).astype(np.uint8))
    succeeds("spots cell.tif -o spots.csv --channel 2 --frames 5:34 --region left.tif")
    spots = pd.read_csv("spots.csv")
    assert (spots["frame"].min(), spots["frame"].max()) == (5, 34)
    assert 40 < spots["x"].max() < 40 + MASK_MARGIN
    assert "only a movie" in command("link", "spots.csv", "-o", "a.csv", "--frames", "7:").output
    assert list(spots)[:10] == [*RELEASED, "y_err", "x_err"]
    # The camera gives 2.2 counts a photon, and 15 % of the light is in a halo that is not fitted.
    assert (spots["mass"] / spots["photons"]).median() == pytest.approx(2.2 / 0.85, rel=0.1)
    assert spots["ecc"].median() < 0.15


@pytest.mark.usefixtures("two_channels")
def test_a_movie_is_linked_with_its_own_calibration():
    succeeds("link cell.tif -o tracks.csv --channel 2 --figure steps.png")
    succeeds("pooled tracks.csv -o D.csv --no-checks")
    row = pd.read_csv("D.csv").iloc[0]
    assert (row["D"], row["unit"]) == (pytest.approx(0.1, rel=0.2), "um^2/s")


@pytest.mark.parametrize(
    ("table", "figure"), [("absent/tracks.csv", "steps.png"), ("tracks.csv", "absent/steps.png")]
)
def test_link_writes_both_of_its_files_or_neither(table, figure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"frame": [0, 1], "y": [1.0, 1.2], "x": [2.0, 2.1]}).to_csv("spots.csv")
    result = command("link", "spots.csv", "-o", table, "--figure", figure)
    assert "the folder does not exist" in result.output
    assert [path.name for path in tmp_path.iterdir()] == ["spots.csv"]
