import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.spatial import cKDTree

import napari_diffusivity as nd
from support import FLAGS, command, simulator


def film(photons):
    return simulator("film").film(0.05, seed=1, n_tracks=25, n_frames=12, photons=photons)


@pytest.mark.parametrize(("photons", "share"), [(500, 0.93), (5000, 0.99)])
def test_the_chosen_threshold_finds_spots_and_hardly_any_noise(photons, share):
    movie, truth = film(photons)
    spots, place = nd.find_spots(movie, diameter=7), ["frame", "y", "x"]
    distance, _ = cKDTree(truth[place] * [50, 1, 1]).query(spots[place] * [50, 1, 1])
    assert np.mean(distance > 2) < 0.01
    assert len(spots) >= share * len(truth)


def test_a_lazy_movie_is_read_a_frame_at_a_time():
    movie = film(500)[0]

    class Lazy:
        shape = movie.shape

        def __getitem__(self, frame):
            return movie[int(frame)]

    found = nd.find_spots(Lazy(), diameter=7)
    pd.testing.assert_frame_equal(found, nd.find_spots(movie, diameter=7))


@pytest.mark.parametrize(
    ("movie", "diameter", "cause"),
    [
        (np.zeros((2, 40, 40)), 7, "No spot"),
        (np.zeros((2, 40, 40)), 6, "odd number"),
        (np.zeros((2, 2, 40, 40)), 7, "one channel"),
    ],
)
def test_bad_input(movie, diameter, cause):
    with pytest.raises(nd.InputError, match=cause):
        nd.find_spots(movie, diameter=diameter)


def test_from_a_movie_to_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("film.tif", film(2000)[0], compression="zlib")
    for line in (
        "spots film.tif -o spots.csv",
        "link spots.csv -o tracks.csv --search-range 5 --figure steps.png",
        f"estimate tracks.csv -o D.csv --movie film.tif --figure D.svg {' '.join(FLAGS)}",
    ):
        assert command(*line.split()).exit_code == 0
    assert pd.read_csv("D.csv")["D"].mean() == pytest.approx(0.05, rel=0.2)
    assert all(part in (tmp_path / "D.svg").read_text() for part in ("D (µm²/s)", "2 µm"))
