import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, FIT, INPUTS, SAME, as_frame, assert_expected, camera, clean


def says(tracks, text):
    return any(text in note for note in tracks.notes)


def in_units(table, unit, factor):
    names = ["y", "x", "y_err", "x_err"]
    table = table.assign(**{name: table[name] * factor for name in names})
    return table.rename(columns={"y": f"y{unit}", "x": f"x{unit}"})


@pytest.mark.parametrize("path", SAME, ids=lambda path: path.stem)
def test_the_same_tracks_in_every_form(path):
    assert_expected(nd.load(path, **CALIBRATION))


def test_one_bad_track_leaves_the_others():
    table = nd.estimate(nd.load(INPUTS / "repeated_frame.csv", **CALIBRATION))
    assert table["status"].tolist() == ["ok", "repeated_time", "ok"]
    assert table[FIT].iloc[::2].equals(nd.estimate(nd.load(clean(), **CALIBRATION))[FIT].iloc[::2])


def test_uncalibrated_results_say_so():
    tracks = nd.load(clean())
    table = nd.estimate(tracks)
    assert set(table["unit"]) == {"px^2/frame"}
    assert says(tracks, "in pixels")
    assert says(tracks, "in frames")
    np.testing.assert_allclose(table["D"] / 2, pd.read_csv(INPUTS / "expected.csv")["D"], 1e-6)


@pytest.mark.parametrize("size", ["100 nm", "0,1", "0.1µm", "1/10", [0.1, 0.1], "1e-7 meter"])
def test_pixel_sizes_as_people_write_them(size):
    assert_expected(nd.load(clean(), pixel_size=size, frame_interval="20 ms", exposure="1 frame"))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [(" [nm]", 100), ("_um", 0.1), (" (μm)", 0.1), (" [m]", 1e-7), (" [NM]", 100)],
)
def test_stated_units_are_never_scaled_again(unit, factor):
    tracks = nd.load(in_units(clean(), unit, factor), pixel_size=7, frame_interval=0.02)
    assert_expected(tracks)
    assert says(tracks, "does not scale")


def test_errors_in_another_unit_than_the_positions():
    table = clean().rename(columns={"x_err": "x_err [nm]"})
    table["x_err [nm]"] *= 100
    assert_expected(nd.load(table, **CALIBRATION))
    with pytest.raises(nd.InputError, match="Give the pixel size"):
        nd.load(table)


def test_ways_to_give_the_error():
    table = clean().rename(columns={"y_err": "a", "x_err": "b"})
    assert_expected(nd.load(table, sigma=["a", "b"], **CALIBRATION))
    squared = table.assign(a=table["a"] ** 2, b=table["b"] ** 2)
    assert_expected(nd.load(squared, variance=("a", "b"), **CALIBRATION))
    assert_expected(nd.load(clean(), sigma=["x_err", "y_err"], **CALIBRATION))
    constants = (
        {"sigma": 0.03},
        {"sigma": "30 nm"},
        {"sigma": "0.3 px"},
        {"variance": 9e-4},
        {"variance": "900 nm^2"},
        {"sigma": 0.015, "error_scale": 2},
    )
    for given in constants:
        np.testing.assert_allclose(nd.load(table, **given, **CALIBRATION).variance, 9e-4)
    assert not nd.load(table, sigma=0).variance.any()


def test_with_no_error_column_one_sigma_is_fitted_and_never_the_spots_width():
    table = as_frame(camera(800, 10, 0.05, errors="constant")).drop(columns=["y_err", "x_err"])
    tracks = nd.load(table.assign(**{"sigma [nm]": 130}), **CALIBRATION)
    np.testing.assert_allclose(np.sqrt(tracks.variance), 0.03, rtol=0.04)
    assert says(tracks, "was fitted")
    assert says(tracks, "spot's width")
    with pytest.raises(nd.InputError, match="Give sigma"):
        nd.load(table.groupby("track_id").head(2))


@pytest.mark.parametrize(
    ("name", "factor", "given"),
    [
        ("t [ms]", 20, None),
        ("time_s", 0.02, None),
        ("t", 0.02, None),
        ("t", 0.02, 0.02),
        ("t", 1, 0.02),
        ("t", 20, 0.02),
        ("time [min]", 0.02 / 60, None),
    ],
)
def test_times_in_place_of_frames(name, factor, given):
    table = clean()
    table[name] = table.pop("frame") * factor
    assert_expected(nd.load(table, pixel_size=0.1, frame_interval=given))


def test_a_given_interval_sets_the_times_of_frames_and_the_conflict_is_noted():
    tracks = nd.load(clean().assign(**{"t [s]": clean()["frame"] * 0.5}), **CALIBRATION)
    assert_expected(tracks)
    assert says(tracks, "conflicts")


def test_stated_times_are_not_scaled_by_an_interval():
    table = clean()
    table["t [s]"] = table.pop("frame") * 0.02
    tracks = nd.load(table, pixel_size=0.1, frame_interval=0.01)
    assert_expected(tracks)
    assert says(tracks, "conflicts")


@pytest.mark.parametrize("keep_frames", [True, False])
def test_rounded_times_go_back_on_their_grid(keep_frames):
    table = as_frame(camera(20, 200, 0.1))
    expected = nd.load(table, frame_interval=0.00748)
    table["t [s]"] = (table["frame"] * 0.00748).round(3)
    tracks = nd.load(table if keep_frames else table.drop(columns="frame"))
    assert tracks.exposure == pytest.approx(0.00748, rel=1e-4)
    np.testing.assert_allclose(nd.estimate(tracks)["D"], nd.estimate(expected)["D"], rtol=1e-4)


def test_irregular_times_are_kept_and_have_no_blur():
    table = clean()
    time = table.pop("frame") * 0.02 + np.random.default_rng(0).uniform(0, 0.009, len(table))
    tracks = nd.load(table.assign(**{"t [s]": time}))
    assert tracks.exposure == 0
    assert sorted(tracks.time) == sorted(time)


def test_two_candidates_must_be_chosen_between():
    table = clean().assign(particle=np.arange(36))
    with pytest.raises(nd.InputError, match=r"ambiguous.*'track_id', 'particle'.*columns="):
        nd.load(table)
    assert_expected(nd.load(table, columns={"track_id": "track_id"}, **CALIBRATION))
    assert_expected(nd.load(clean().assign(particle=clean()["track_id"]), **CALIBRATION))


def test_unknown_names_can_be_given_and_extra_columns_survive():
    table = clean().set_axis(["molecule", "image", "row", "col", "y_err", "x_err"], axis=1)
    columns = {"track_id": "molecule", "frame": "image", "y": "row", "x": "col"}
    tracks = nd.load(table.assign(copy=table["row"]), columns=columns, **CALIBRATION)
    assert_expected(tracks)
    np.testing.assert_allclose(tracks.features["copy"] * 0.1, tracks.position[:, 0])


def test_trackpys_index_and_float_ids():
    table = clean().rename(columns={"track_id": "particle"}).astype({"particle": float})
    for drop in (True, False):
        tracks = nd.load(table.set_index("frame", drop=drop), **CALIBRATION)
        assert_expected(tracks)
        assert tracks.track_id.dtype == np.int64


@pytest.mark.parametrize(
    "header",
    [
        "particle frame y x ep_y ep_x",
        "ConnectID FrameNum Y X Y_SE X_SE",
        "Track Plane Y X y_err x_err",
        "track_ID frame Y X LocErrs1 LocErrs0",
        "particle frame y x lpy lpx",
        "TRACK_ID FRAME POSITION_Y POSITION_X y_err x_err",
    ],
)
def test_other_tools_names(header):
    decoys = dict.fromkeys(["group", "sx", "Sigma X", "seg.id", "id", "dt", "I0_err", "size"], 3)
    table = clean().set_axis(header.split(), axis=1).assign(**decoys)
    assert_expected(nd.load(table, **CALIBRATION))


def test_moltracks_ids_start_again_in_each_dataset():
    table = clean().rename(columns={"track_id": "dataset"}).assign(particle=0, channel="red")
    tracks = nd.load(table, **CALIBRATION)
    assert_expected(tracks)
    assert tracks.track_id.tolist() == ["1/0", "2/0", "3/0"]
    assert nd.load(table.assign(particle=table["dataset"])).track_id.tolist() == [1, 2, 3]


def test_spot_ons_table_is_in_micrometres_and_seconds():
    table = clean().rename(columns={"track_id": "trajectory"}).drop(columns=["y_err", "x_err"])
    spot_on = table.assign(t=table["frame"] * 0.02, x=table["x"] / 10, y=table["y"] / 10)
    found, expected = nd.load(spot_on, sigma=0.03), nd.load(table, sigma=0.03, **CALIBRATION)
    pd.testing.assert_frame_equal(nd.estimate(found), nd.estimate(expected))


def test_3d_with_errors_for_two_axes_asks():
    table = clean().assign(z=np.arange(36))
    with pytest.raises(nd.InputError, match="no precision column for z"):
        nd.load(table)
    assert_expected(nd.load(table, columns={"z": None}, **CALIBRATION))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (INPUTS / "no_track_ids.csv", {}, "no track ids"),
        (INPUTS / "header_only.csv", {}, "no rows"),
        (INPUTS / "absent.csv", {}, "No such file"),
        (INPUTS, {}, "folder"),
        (np.ones((3, 4)), {}, "from_arrays"),
        (clean().iloc[:0], {}, "no rows"),
        (clean().drop(columns="frame"), {}, "found for frame"),
        (clean().rename(columns={"y": "ypx2"}), {}, "found for y"),
        (clean().rename(columns={"x": "x [a.u.]"}), {}, "not a known length"),
        (clean().assign(x=["1.5"] * 35 + ["oops"]), {}, "row 36 holds 'oops'"),
        (clean().assign(ep_x=1), {}, "ambiguous"),
        (clean().assign(x_err=0), {}, "No usable rows"),
        (clean().rename(columns={"frame": "t"}).eval("t = 3 * t"), CALIBRATION, "ambiguous"),
        (clean(), {"frame_interval": 0.02, "exposure": 0.03}, "longer than the frame interval"),
        (clean(), {"exposure": 0.01}, "frame interval"),
        (clean(), {"pixel_size": -1}, "positive"),
        (clean(), {"pixel_size": "20 ms"}, "must be a length"),
        (clean(), {"frame_interval": "soon"}, "frame_interval"),
        (clean(), {"sigma": "ep"}, "no column 'ep'"),
        (clean(), {"sigma": 1, "variance": 1}, "not both"),
        (clean(), {"sigma": "30 nm"}, "pixel size"),
        (clean(), {"columns": {"id": "x"}}, "columns must"),
    ],
)
def test_bad_input_names_the_cause(source, options, cause):
    with pytest.raises(nd.InputError, match=cause):
        nd.load(source, **options)
