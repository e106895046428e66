import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_diffusivity as nd
from napari_diffusivity.base.workers import Cancelled, watching
from support import CALIBRATION, CASES, as_frame, camera


def field(width, D=0.3, n_tracks=100, n_points=20, n_dims=2, **changes):
    """Localizations in pixels of 0.1 µm, with each one's molecule as ``truth``."""
    origin = np.random.default_rng(0).uniform(0, width, (n_tracks, n_dims))
    tracks = camera(n_tracks, n_points, D, origin=origin, n_dims=n_dims, **changes)
    return as_frame(tracks).rename(columns={"track_id": "truth"})


def wrong_fraction(linked):
    linked = linked.sort_values(["track_id", "frame"])
    return np.mean(np.diff(linked["truth"])[np.diff(linked["track_id"]) == 0] != 0)


def pooled_D(table):
    return nd.estimate_pooled(nd.load(table, **CALIBRATION))["D"].item()


def warnings_of(linked):
    return nd.load(linked.drop(columns="truth", errors="ignore"), sigma=0.01).warnings


@pytest.mark.parametrize(("n_dims", "width"), [(1, 4000), (2, 30), (3, 10)])
@pytest.mark.parametrize("with_precisions", [True, False])
def test_the_likelihood_finds_slow_and_fast_tracks_with_no_range(n_dims, width, with_precisions):
    spots = field(width, np.repeat([0.005, 1.0], 50), n_dims=n_dims)
    given = spots if with_precisions else spots.filter(regex="^(truth|frame|[zyx])$")
    linked = nd.link(given)
    assert wrong_fraction(linked) < 0.01
    assert linked["track_id"].nunique() < 125
    found, truth = (spots.assign(track_id=ids) for ids in (linked["track_id"], spots["truth"]))
    assert pooled_D(found) == pytest.approx(pooled_D(truth), rel=0.05)
    assert warnings_of(linked) == ()


def test_false_spots_do_not_become_fast_molecules():
    spots, rng = field(15, 0.005, n_tracks=20, n_points=100), np.random.default_rng(1)
    false = spots.sample(400, random_state=0).assign(
        y=rng.uniform(0, 150, 400), x=rng.uniform(0, 150, 400)
    )
    linked = nd.link(pd.concat([spots, false.assign(truth=-1 - np.arange(400))]))
    assert pooled_D(linked) == pytest.approx(0.005, rel=0.15)


def test_brightness_tells_crossing_molecules_apart():
    spots, rng = field(6), np.random.default_rng(1)
    photons = rng.lognormal(6, 0.6, 100)[spots["truth"]] * rng.lognormal(0, 0.1, len(spots))
    plain, helped = (wrong_fraction(nd.link(t)) for t in (spots, spots.assign(photons=photons)))
    assert helped < 0.6 * plain


def test_the_tracks_depend_on_neither_the_order_of_rows_nor_the_unit():
    spots = field(6)
    expected = nd.link(spots)["track_id"]
    shuffled = spots.sample(frac=1, random_state=0)
    assert nd.link(shuffled, pixel_size=0.125)["track_id"].tolist() == list(
        expected[shuffled.index]
    )


def test_spots_too_dense_for_any_linker_get_a_warning():
    (said,) = warnings_of(nd.link(field(2.5)))
    assert "too dense for any linker" in said


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 30), st.sampled_from([None, 2]))
def test_any_small_table_gives_valid_tracks(seed, n_rows, n_frames, search_range):
    rng = np.random.default_rng(seed)
    y, x = rng.integers(0, rng.choice([1, 3, 1000]), (2, n_rows)) * 1.0
    table = pd.DataFrame({"frame": rng.integers(n_frames, size=n_rows), "y": y, "x": x})
    table.loc[n_rows] = [0, np.nan, 0]
    linked = nd.link(table, search_range=search_range, memory=1)
    assert (linked["track_id"] >= 0).tolist() == [True] * n_rows + [False]
    steps = linked.sort_values("frame").groupby("track_id")["frame"].diff().dropna()
    assert steps.between(1, 2).all()


def test_one_molecule_alone_is_one_track():
    for n_points in (5, 200):
        assert nd.link(field(1, n_tracks=1, n_points=n_points, blinking=0))["track_id"].max() == 0


@pytest.mark.parametrize("search_range", [None, 8])
def test_linking_can_be_cancelled(search_range):
    def cancel(done, total):
        if done > 0.3 * total:
            raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        nd.link(field(30), search_range=search_range)


@pytest.mark.parametrize("search_range", [None, 0.5])
def test_no_link_crosses_a_channel(search_range):
    linked = nd.link(CASES / "two_channels_locs.csv", search_range=search_range, memory=1)
    assert linked.groupby("track_id")["Channel"].nunique().tolist() == [1] * 10


def test_a_range_gives_trackpys_own_links():
    trackpy = pytest.importorskip("trackpy")
    spots = field(8).drop(columns="truth")
    expected = trackpy.link(spots, 4, memory=1, link_strategy="recursive").sort_index()
    found = nd.link(spots, search_range=4, memory=1)
    assert pd.factorize(found["track_id"])[0].tolist() == list(
        pd.factorize(expected["particle"])[0]
    )


def test_a_range_recovers_sparse_tracks_with_their_features():
    origin = np.column_stack(np.divmod(np.arange(36), 6)) * 5.0
    table = as_frame(camera(36, 15, 0.1, origin=origin, blinking=0.3))
    shuffled = table.rename(columns={"track_id": "truth"}).sample(frac=1, random_state=0)
    linked = nd.link(shuffled, search_range="1 um", memory=20, pixel_size=0.1)
    assert linked.groupby("track_id")["truth"].nunique().tolist() == [1] * 36
    found = nd.estimate(nd.load(linked, frame_interval=0.02))
    expected = nd.estimate(nd.load(table, **CALIBRATION))
    np.testing.assert_allclose(np.sort(found["D"]), np.sort(expected["D"]))


@pytest.mark.parametrize("search_range", [None, 1])
@pytest.mark.parametrize(
    ("memory", "expected"), [(0, [0, 1, 2, 3]), (1, [0, 0, 1, 2]), (2, [0, 0, 0, 1])]
)
def test_memory_counts_frames_that_have_no_rows(search_range, memory, expected):
    frames = np.add.outer([5, 11, 18, 10**9], np.arange(5)).ravel()
    table = pd.DataFrame({"frame": frames, "y": 1.0, "x": 2.0})
    found = nd.link(table, search_range=search_range, memory=memory)
    assert found["track_id"].tolist() == np.repeat(expected, 5).tolist()


@pytest.mark.parametrize(
    ("search_range", "width", "advice"),
    [(12, 300, None), (5.5, 300, "Raise"), (12, 15, "Lower"), (5.5, 8, "No range suits both")],
)
def test_a_short_range_and_dense_spots_get_one_piece_of_advice(search_range, width, advice):
    said = warnings_of(nd.link(field(width, 1.5, blinking=0), search_range=search_range))
    assert [advice in text for text in said] == ([True] if advice else [])


def test_frames_that_alternate_ask_for_gap_closing():
    linked = nd.link(CASES / "alternate.csv", search_range=0.5)
    (said,) = linked.attrs["napari_diffusivity"]["warnings"]
    assert said.startswith("Nothing was linked")
    assert "gap closing is needed. Set memory to 1" in said
    assert nd.link(CASES / "alternate.csv")["track_id"].nunique() == 10


def test_a_crowded_patch_is_named_and_the_other_tracks_are_kept():
    linked = nd.link(CASES / "crowded_patch.csv", search_range=0.35)
    sparse = linked[~(linked["x"].between(1.8, 3.6) & linked["y"].between(1.8, 3.6))]
    assert sparse.groupby("track_id").size().tolist() == [3] * 30
    (said,) = warnings_of(linked)
    assert "Near y = 2." in said


def test_links_to_strangers_do_not_ask_for_a_longer_range():
    assert "Raise" not in " ".join(warnings_of(nd.link(CASES / "strangers.csv", search_range=0.6)))
