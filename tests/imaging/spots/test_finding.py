"""Finding spots in simulated movies, as cameras and other programs leave them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import napari_diffusivity as nd
from napari_diffusivity.base.workers import Cancelled, watching
from napari_diffusivity.imaging.spots.finding import spot_finder
from napari_diffusivity.imaging.spots.learning import FALSE_SPOT_RATE
from napari_diffusivity.io.table import KEY
from napari_diffusivity.workflow import sample
from support import public_file, simulator

SIDE, GAIN = 96, 2.2
Y, X = np.mgrid[:SIDE, :SIDE] - SIDE / 2
RADIUS = np.hypot(Y, X)
BOTH_METHODS = pytest.mark.parametrize("diameter", [None, 7])


@cache
def film(name="sparse", n_frames=24):
    movies = simulator("movies")
    return movies.film(replace(movies.CASES[name], side=SIDE, n_frames=n_frames), seed=0)


def recorded(photons, seed=0):
    """The counts of the simulator's sCMOS camera."""
    rng = np.random.default_rng(seed)
    counts = 100 + GAIN * (rng.poisson(photons) + rng.normal(0, 1.4, np.shape(photons)))
    return counts.round().astype(np.uint16)


def gaussian(photons, width, y=0.0, x=0.0):
    return (
        photons / (2 * np.pi * width**2) * np.exp(-((Y - y) ** 2 + (X - x) ** 2) / (2 * width**2))
    )


def nearest(rows, among):
    """For each row, the distance to the nearest of the others in its frame, and that one."""
    place, scale = ["frame", "y", "x"], [100, 1, 1]
    distance, index = KDTree(among[place] * scale).query(rows[place] * scale)
    return distance, among.iloc[index]


def assert_found(spots, truth, recall=0.95, within=SIDE):
    plain = truth[(truth.snr > 10) & truth.y.between(8, SIDE - 9) & truth.x.between(8, SIDE - 9)]
    plain = plain[np.hypot(plain.y - SIDE / 2, plain.x - SIDE / 2) < within]
    if "mass" in spots:
        # A centroid cannot tell apart spots that lie within its diameter.
        places = truth[["frame", "y", "x"]] * [100, 1, 1]
        plain = plain[KDTree(places).query(places.loc[plain.index], 2)[0][:, 1] > 9]
    assert np.mean(nearest(plain, spots)[0] < 2) > recall
    assert np.mean(nearest(spots, truth)[0] > 2.5) < 0.025


def notes(spots):
    return " ".join(spots.attrs[KEY]["notes"])


@pytest.mark.parametrize(("name", "gain"), [("sparse", 2.2), ("dim", 50)])
def test_the_precision_is_honest_and_near_the_bound(name, gain):
    movie, truth = film(name, 60)
    finder = spot_finder(movie)
    spots, _ = finder.find_all()
    assert_found(spots, truth)
    assert finder.camera.gain == pytest.approx(gain, rel=0.08)
    distance, true = nearest(spots, truth)
    miss = spots[["y", "x"]].to_numpy() - true[["y", "x"]].to_numpy()
    assert np.std((miss / spots[["y_err", "x_err"]].to_numpy())[distance < 2]) == pytest.approx(
        1, abs=0.1
    )
    assert np.std((miss / true[["bound_y", "bound_x"]].to_numpy())[distance < 2]) < 1.25


def test_the_table_and_its_notes():
    spots = nd.find_spots(film()[0])
    assert list(spots) == ["frame", "y", "x", "y_err", "x_err", "photons", "width", "background"]
    assert all(word in notes(spots) for word in ("gain", "width", "precision", "hot pixel"))
    assert not spots.attrs[KEY]["warnings"]
    assert "out of focus" in notes(nd.find_spots(film("nuclear")[0]))


def test_a_bright_blurred_molecule_is_not_split():
    movie, truth = film("bright")
    _, true = nearest(nd.find_spots(movie), truth)
    assert true.index.duplicated().mean() < 0.02


def zero_margin(movie):
    return np.pad(movie, ((0, 0), (0, 6), (0, 11)))


def nan_margin(movie):
    return np.pad(movie.astype(float), ((0, 0), (0, 6), (0, 11)), constant_values=np.nan)


def moving_margin(movie):
    return movie * (np.arange(SIDE)[:, None] >= np.arange(len(movie))[:, None, None] // 4)


def small_cell(movie):
    field = recorded(np.full((len(movie), 2 * SIDE, 2 * SIDE), 0.3))
    photons = np.rint((movie - 100.0) / GAIN).clip(0).astype(int)
    inside = np.random.default_rng(1).binomial(photons, 1 / (1 + np.exp((RADIUS - 42) / 1.5)))
    field[:, :SIDE, :SIDE] += np.rint(GAIN * inside).astype(np.uint16)
    return field


def scaled_to_one(movie):
    return movie / 65535


@BOTH_METHODS
@pytest.mark.parametrize(
    "spoil", [zero_margin, nan_margin, moving_margin, small_cell, scaled_to_one]
)
def test_margins_and_a_dark_field_give_no_false_spots(spoil, diameter):
    movie, truth = film()
    assert_found(nd.find_spots(spoil(movie), diameter=diameter), truth, recall=0.9, within=36)


@BOTH_METHODS
@pytest.mark.parametrize("ceiling", [4095, 65535])
def test_a_bright_bead_neither_hides_spots_nor_makes_them(ceiling, diameter):
    movie, truth = film()
    bead = np.random.default_rng(0).poisson(gaussian(120_000, 1.3), movie.shape)
    spots = nd.find_spots((movie + GAIN * bead).clip(0, ceiling).round(), diameter=diameter)
    is_bead = np.hypot(spots.y - SIDE / 2, spots.x - SIDE / 2) < 1
    assert_found(spots[~is_bead], truth, recall=0.85)


@pytest.mark.parametrize("n_frames", [1, 2, 5])
def test_a_short_movie_has_its_hot_pixels_found_and_no_others(n_frames):
    photons = np.full((n_frames, SIDE, SIDE), 15.0) + gaussian(600, 1.2, 5, -7)
    photons[:, [10, 30, 70], [80, 15, 44]] += 90
    spots = nd.find_spots(recorded(photons))
    assert "3 hot pixels" in notes(spots)
    assert np.sum(np.hypot(spots.y - 53, spots.x - 41) < 0.4) == n_frames >= len(spots) - 1


@pytest.mark.parametrize("width", [0.8, 2, 3.5])
def test_a_single_bound_spot_of_any_width(width):
    spots = nd.find_spots(recorded([15 + gaussian(400 * width**2, width, 0.3, 0.6)] * 10))
    own = spots[np.hypot(spots.y - 48.3, spots.x - 48.6) < 0.5]
    assert own.frame.tolist() == list(range(10))
    assert len(spots) <= 14
    assert own.width.median() == pytest.approx(width, rel=0.2)


@pytest.mark.parametrize("photons", [400, 900])
def test_immobile_molecules_on_a_flat_background_do_not_become_background(photons):
    places = np.mgrid[-32:33:32, -32:33:32].reshape(2, -1).T + 0.3
    scene = 10 + sum(gaussian(photons, 1.2, y, x) for y, x in places)
    spots = nd.find_spots(np.random.default_rng(0).poisson(scene, (30, SIDE, SIDE)))
    assert 9 * 30 <= len(spots) <= 9 * 30 + 5
    assert np.mean(KDTree(places + SIDE / 2).query(spots[["y", "x"]])[0] < 0.5) > 0.98


@BOTH_METHODS
@pytest.mark.parametrize("filler", ["missing", "zero", "repeated"])
def test_filler_frames_do_not_hide_the_noise(filler, diameter):
    movie, truth = film()
    padded = np.repeat(movie, 2, axis=0).astype(float)
    if filler != "repeated":
        padded[1::2] = np.nan if filler == "missing" else 0
    spots = nd.find_spots(padded, diameter=diameter)
    spots = spots[spots.frame % 2 == 0]
    assert_found(spots.assign(frame=spots.frame // 2), truth, recall=0.9)


def test_a_movie_ruled_by_read_noise():
    movie, truth = film()
    noise = np.random.default_rng(0).normal(0, 15, movie.shape)
    # The noise falls a little with the brightness, so the line's slope is negative.
    smooth = ndimage.gaussian_filter(movie.astype(float), (0, 1, 1))
    spots = nd.find_spots(movie + noise * np.sqrt(np.clip(3 - (smooth - 100) / 30, 0.3, 3)))
    assert "gain is unknown" in notes(spots)
    assert_found(spots, truth.assign(snr=truth.snr / 2.5), recall=0.85)


@pytest.mark.parametrize("is_emccd", [False, True])
def test_a_blank_movie_keeps_to_the_rate_of_false_spots_and_is_refused(is_emccd):
    rng, photons = np.random.default_rng(0), np.full((100, SIDE, SIDE), 8.0)
    movie = 500 + 25 * rng.gamma(rng.poisson(photons)) if is_emccd else recorded(photons)
    finder = spot_finder(movie)
    n_false = sum(len(finder.spots_in(frame)) for frame in range(len(movie)))
    assert n_false <= 3 * FALSE_SPOT_RATE * movie.size
    with pytest.raises(nd.InputError, match="No spot"):
        finder.find_all()


def test_dark_spots_need_invert():
    movie, truth = film()
    with pytest.raises(nd.InputError, match="invert=True"):
        nd.find_spots(movie.max() - movie)
    with pytest.raises(nd.InputError, match="leave invert off"):
        nd.find_spots(movie, invert=True)
    assert_found(nd.find_spots(movie.max() - movie, invert=True), truth)
    assert "invert" in nd.find_spots(movie.max() - movie, diameter=7).attrs[KEY]["warnings"][0]


def test_an_interpolated_movie_is_warned_of():
    movie = recorded([15 + gaussian(600, 1.2, step / 3) for step in range(20)])
    spots = nd.find_spots(
        ndimage.shift(movie.astype(float), (0, 0.4, 0.3), order=1, mode="nearest")
    )
    assert "interpolation" in spots.attrs[KEY]["warnings"][0]
    assert 20 <= len(spots) <= 30


@BOTH_METHODS
def test_only_the_region_and_the_frames_are_read_and_searched(diameter):
    movie, truth = film()
    read = set()

    class Lazy:
        shape, dtype = movie.shape, movie.dtype

        def __getitem__(self, frame):
            read.add(frame)
            return movie[frame]

    spots, _ = spot_finder(Lazy(), diameter=diameter, mask=RADIUS < 30, frames=(5, 16)).find_all()
    assert read == set(spots.frame) == set(range(5, 17))
    assert np.hypot(spots.y - SIDE / 2, spots.x - SIDE / 2).max() < 31
    assert_found(spots, truth[truth.frame.between(5, 16)], recall=0.9, within=29)


@BOTH_METHODS
def test_the_table_is_the_same_on_one_core_and_two_and_in_a_preview(diameter):
    finder = spot_finder(film()[0][:8], diameter=diameter)
    spots, _ = finder.find_all(threads=1)
    pd.testing.assert_frame_equal(finder.find_all(threads=2)[0], spots, check_exact=True)
    pd.testing.assert_frame_equal(
        finder.spots_in(3), spots[spots.frame == 3].reset_index(drop=True)
    )


def test_progress_is_reported_and_can_cancel():
    finder, seen = spot_finder(film()[0]), []

    def watcher(done, total):
        seen.append((done, total))
        if done == 5:
            raise Cancelled

    with watching(watcher), pytest.raises(Cancelled):
        finder.find_all(threads=2)
    assert seen == sorted(seen)
    assert seen[-1] == (5, 24)


def test_the_centroid_keeps_trackpys_columns_and_their_scale():
    import trackpy

    movie = recorded([15 + gaussian(3000, 1.4, 0.2, step) for step in range(4)])
    spots = nd.find_spots(movie, threshold=500)
    assert list(spots) == ["frame", "y", "x", "mass", "signal", "size", "ecc", "raw_mass"]
    expected = trackpy.locate(
        100 * (movie[0].astype(np.int32) - movie[0].min()), 7, 50_000, engine="python"
    )
    for name, scale in {
        "y": 1,
        "x": 1,
        "size": 1,
        "mass": 100,
        "signal": 100,
        "raw_mass": 100,
    }.items():
        assert spots[name][0] == pytest.approx(expected[name].item() / scale, rel=0.02)


@pytest.mark.parametrize(
    ("movie", "options", "cause"),
    [
        (np.zeros((2, 40, 40)), {}, "No spot"),
        (np.zeros((2, 40, 40)), {"diameter": 7}, "No spot"),
        (np.full((5, 40, 40), np.nan), {}, "No spot"),
        (np.zeros((2, 40, 40)), {"diameter": 6}, "odd number"),
        (np.zeros((2, 40, 40)), {"threshold": -1}, "zero or more"),
        (np.zeros((2, 40, 5)), {}, "too small"),
        (np.zeros((2, 40, 40), complex), {}, "real numbers"),
        (np.zeros((2, 40, 40)), {"frames": (5, 9)}, "frames 5 to 9"),
        (np.zeros((2, 40, 40)), {"mask": np.zeros((40, 40), bool)}, "no pixel"),
        (np.zeros((2, 40, 40)), {"mask": np.ones((30, 40), bool)}, "shape"),
    ],
)
def test_bad_input(movie, options, cause):
    with pytest.raises(nd.InputError, match=cause):
        spot_finder(movie, **options).find_all()


def test_the_sample_movie_gives_back_its_two_values_of_D():
    spots = nd.link(nd.find_spots(sample.sample_movie()))
    tracks = nd.load(spots, pixel_size=sample.PIXEL_SIZE, frame_interval=sample.FRAME_INTERVAL)
    states = nd.fit_populations(tracks, n_states=2).states
    assert states["D"].tolist() == pytest.approx([sample.SLOW_D, sample.FAST_D], rel=0.1)


def test_the_bright_molecules_of_a_public_movie_are_not_split():
    spots = nd.find_spots(public_file("pmhc_movie.npz"))
    assert 180 < len(spots) < 215
    assert not KDTree(spots[["frame", "y", "x"]] * [100, 1, 1]).query_pairs(2.5)
