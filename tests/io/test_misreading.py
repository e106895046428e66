"""Tables that would give a wrong D if they were taken at face value."""

import io
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_diffusivity as nd
from support import (
    CALIBRATION,
    CASES,
    FIT,
    FLAGS,
    as_frame,
    assert_expected,
    camera,
    clean,
    pooled_D,
    warns,
)

SEEDS = st.integers(0, 10**6)


def movie(seed, n_tracks=6, n_points=12, D=0.3, **changes):
    rng = np.random.default_rng(seed)
    origin = rng.uniform(0, 30, (n_tracks, changes.get("n_dims", 2)))
    first = rng.integers(0, 60, n_tracks)
    return as_frame(
        camera(n_tracks, n_points, D, seed=seed, origin=origin, first_frame=first, **changes)
    )


def fits(table, **options):
    return nd.estimate(nd.load(table, **CALIBRATION | options))[FIT].to_numpy()


@given(
    SEEDS,
    st.integers(1, 8),
    st.sampled_from(["file", "Cell", "FOV", "channel", "movie_id", "mine"]),
    st.sampled_from([["a", "b"], [3, 12]]),
)
def test_joined_tables_give_the_union_of_their_results(seed, n_tracks, name, labels):
    parts = [movie(seed, n_tracks), movie(seed + 1, 5, D=0.02)]
    joined = pd.concat(
        [part.assign(**{name: label}) for part, label in zip(parts, labels, strict=True)]
    )
    tracks = nd.load(
        joined.sample(frac=1, random_state=0),
        **CALIBRATION,
        columns={"group": name} if name == "mine" else None,
    )
    table, pooled = nd.estimate(tracks), nd.estimate_pooled(tracks, by="group")
    assert pooled["group"].tolist() == labels
    for part, label, D in zip(parts, labels, pooled["D"], strict=True):
        np.testing.assert_array_equal(table[table["group"] == label][FIT], fits(part))
        assert pytest.approx(pooled_D(nd.load(part, **CALIBRATION))) == D


def test_joined_movies_keep_their_own_clocks_and_drifts():
    parts = [movie(n, 30, 60).eval(f"x = x + frame * {drift}") for n, drift in enumerate((1, -2))]
    timed = [
        p.assign(file=n, t_s=5 * n + p["frame"] * dt)
        for n, (p, dt) in enumerate(zip(parts, (0.02, 0.05), strict=True))
    ]
    for unused in ([], ["frame"]):
        tables = [each.drop(columns=unused) for each in timed]
        together = nd.remove_drift(nd.load(pd.concat(tables), pixel_size=0.1))
        apart = [pooled_D(nd.remove_drift(nd.load(each, pixel_size=0.1))) for each in tables]
        np.testing.assert_allclose(nd.estimate_pooled(together, by="file")["D"], apart, rtol=1e-6)


@pytest.mark.parametrize("later", [0, 1000])
def test_an_unknown_column_in_which_ids_start_again_is_named(later):
    joined = pd.concat(
        [movie(0).assign(dish="a"), movie(1).eval(f"frame = frame + {later}").assign(dish="b")]
    )
    assert warns(nd.load(joined), "wherever 'dish' changes")


def test_labels_that_change_along_real_tracks_cut_nothing():
    table = as_frame(camera(30, 40, [np.tile([0.001] * 9 + [3], 4)], blinking=0))
    table = table.assign(state=table["frame"] % 10 == 9, cell=table["x"] > 0)
    tracks = nd.load(table)
    assert (tracks.track_id.tolist(), tracks.warnings) == (list(range(30)), ())


@given(
    SEEDS,
    st.sampled_from(["x", "zx", "yx", "zy", "y"]),
    st.booleans(),
    st.sampled_from([0, np.nan, 0.3]),
)
def test_a_constant_axis_changes_nothing(seed, moving, by_track, error):
    table = movie(seed, n_dims=len(moving))
    names = dict(zip("zyx"[-len(moving) :], moving, strict=True))
    wider = table.rename(columns=names | {f"{a}_err": f"{b}_err" for a, b in names.items()})
    for axis in set("zyx") - set(moving):
        wider[axis], wider[f"{axis}_err"] = 7.5 + by_track * wider["track_id"], error
    np.testing.assert_array_equal(fits(wider), fits(table))
    arrays = (
        wider["track_id"],
        0.02 * wider["frame"],
        0.1 * wider[list("zyx")],
        (0.1 * wider[[f"{a}_err" for a in "zyx"]]) ** 2,
    )
    np.testing.assert_allclose(
        nd.estimate(nd.Trajectories.from_arrays(*arrays, exposure=0.02))[FIT],
        fits(table),
        1e-5,
        1e-9,
    )


def test_a_second_coordinate_is_never_dropped_in_silence():
    table = movie(0).drop(columns="y_err").rename(columns={"y": "down"})
    assert warns(nd.load(table), "'down' moves like a second coordinate")
    noise = np.random.default_rng(0).normal(size=len(table))
    for tracks in (nd.load(table, columns={"y": None}), nd.load(table.assign(down=noise))):
        assert (tracks.warnings, "D is from motion in 1D, along x." in tracks.notes) == ((), True)
    mixed = movie(0, n_dims=3).eval("z = z * (track_id > 2)")
    assert warns(nd.load(mixed), "3 tracks of 6 never move in z")


@settings(max_examples=100)
@given(
    SEEDS,
    st.sampled_from(
        [
            ("t [s]", 1, None),
            ("t [ms]", 1e3, None),
            ("time", 1e3, 0.02),
            ("time", 1, None),
            ("t [s]", 1, 0.02),
        ]
    ),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, 0.02]),
)
def test_a_clock_that_jitters_by_a_hundredth_moves_D_by_less(
    seed, clock, keep_frames, by_row, exposure
):
    table, (name, per_second, interval) = movie(seed, blinking=0.3), clock
    jitter = np.random.default_rng(seed).normal(0, 0.01, 1000)[
        table.index if by_row else table["frame"]
    ]
    timed = table.assign(**{name: (7.3 + table["frame"] + jitter) * 0.02 * per_second})
    timed = timed if keep_frames else timed.drop(columns="frame")
    options = {"frame_interval": interval, "exposure": exposure}
    np.testing.assert_allclose(fits(timed, **options), fits(table), rtol=0.01)
    assert nd.load(timed, **options).warnings == ()


def test_milliseconds_with_no_unit_are_never_seconds():
    table = movie(0)
    time = 20 * table.pop("frame") + np.random.default_rng(0).uniform(0, 9, len(table))
    with pytest.raises(nd.InputError, match=r"ambiguous.*'time \[ms\]'"):
        nd.load(table.assign(time=time))
    assert nd.load(
        table.assign(time=time), columns={"time": "time [ms]"}
    ).time.max() == pytest.approx(time.max() / 1000)


def test_frames_win_over_a_clock_that_shows_a_pause_but_with_a_warning():
    table = movie(0, blinking=0)
    tracks = nd.load(table.eval("t_s = 0.02 * (frame + 5 * (frame > 30))"), pixel_size=0.1)
    np.testing.assert_allclose(nd.estimate(tracks)[FIT], fits(table))
    assert warns(tracks, "that the frame numbers do not")


@pytest.mark.parametrize(
    ("option", "bare", "typed"), [("pixel_size", 100, "100 um"), ("frame_interval", "20", "20 s")]
)
def test_typing_the_unit_silences_the_doubt(option, bare, typed):
    assert warns(nd.load(clean(), **{option: bare}), "unusually")
    assert nd.load(clean(), **{option: typed}).warnings == ()


def test_the_length_scale_corrects_positions_and_errors_but_not_constants():
    stated = clean().rename(columns=lambda name: f"{name} [mm]" if name[0] in "xy" else name)
    assert warns(nd.load(stated), "dpi")
    assert_expected(nd.load(stated, length_scale=1e-4, frame_interval=0.02))
    np.testing.assert_allclose(
        nd.load(stated, length_scale=(1, 2, 3), sigma="30 nm").variance, 9e-4
    )
    with pytest.raises(nd.InputError, match="states none"):
        nd.load(clean(), length_scale=2)


def test_one_error_lists_all_that_is_missing():
    table = clean().drop(columns="track_id").assign(**{"z [nm]": np.arange(36.0)})
    with pytest.raises(
        nd.InputError, match=r"not linked.*pixel size.*exposure.*precision column for z"
    ):
        nd.load(table, exposure=0.01)


@pytest.mark.parametrize(
    "header",
    [
        "track_id frame centroid-0 centroid-1",
        "track_id axis-0 axis-1 axis-2",
        "traj_idx frame_ix centroid_y centroid_x",
    ],
)
def test_napari_and_scikit_image_count_their_axes(header):
    assert_expected(
        nd.load(clean().set_axis([*header.split(), "y_err", "x_err"], axis=1), **CALIBRATION)
    )


@pytest.mark.parametrize("encoding", ["cp932", "cp1252"])
def test_any_code_page_on_standard_output(tmp_path, encoding):
    clean().replace({"track_id": {1: "細胞", 2: "ö", 3: "Ω"}}).to_csv(
        tmp_path / "細.csv", index=False
    )
    run = partial(
        subprocess.run,
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
        check=True,
    )
    program = [sys.executable, "-m", "napari_diffusivity", "estimate"]
    assert b"--pixel-size" in run([*program, "--help"]).stdout
    done = run([*program, tmp_path / "細.csv", *FLAGS])
    assert set(pd.read_csv(io.BytesIO(done.stdout))["track_id"]) == {"細胞", "ö", "Ω"}
    assert b"\\xb" not in done.stderr


def test_a_coordinate_that_is_empty_or_has_an_infinity_is_not_taken_for_still():
    with pytest.raises(nd.InputError, match="no position"):
        nd.load(clean().assign(y=np.nan))
    assert nd.load(clean().assign(y=[np.inf, *clean()["y"][1:]])).position.shape == (35, 2)
    assert warns(
        nd.load(clean().drop(columns=["y", "y_err"]).rename(columns={"x_err": "xy_err"})),
        "y is missing",
    )


def test_ids_that_start_again_with_no_column_to_show_it():
    assert warns(
        nd.load(pd.read_csv(CASES / "two_movies.csv").drop(columns="file")), "ids start again"
    )


def test_imaris_unit_must_be_known():
    rows = pd.read_csv(CASES / "imaris_birth.csv", skiprows=2)
    with pytest.raises(nd.InputError, match="not a known length"):
        nd.load(rows.assign(Unit="a.u."))


def test_one_wild_point_makes_no_other_axis_look_still():
    table = as_frame(camera(20, 10, 0.1))
    expected = nd.estimate(nd.load(table, **CALIBRATION))["D"]
    table.loc[table.index[table["track_id"] == 0][3], "x"] = 1e30
    np.testing.assert_array_equal(nd.estimate(nd.load(table, **CALIBRATION))["D"][1:], expected[1:])
