import io
import re
import shlex

import h5py
import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.workflow.loading import open_source
from support import CASES, cases, command, pooled_D, public_file, warns


@pytest.mark.parametrize("case", cases(), ids=lambda case: f"{case['file']} {case['says']}")
def test_each_case_has_its_right_answer(case):
    result = command("pooled", CASES / case["file"], *shlex.split(case["options"]))
    alarms = re.findall("^(?:Warning|Error).*", result.stderr, re.MULTILINE)
    if case["says"]:
        assert case["says"] in " ".join(alarms).replace(case["file"], "").lower()
        return
    assert (result.exit_code, alarms) == (0, [])
    row = pd.read_csv(io.StringIO(result.stdout)).iloc[0]
    assert (row["n_tracks"], row["unit"]) == (int(case["n_tracks"]), "um^2/s")
    assert row["D"] == pytest.approx(float(case["D"]), rel=0.005)


def test_linking_never_crosses_a_channel():
    linked = nd.link(CASES / "two_channels_locs.csv", search_range=0.5, memory=1)
    assert linked.groupby("track_id")["Channel"].nunique().tolist() == [1] * 10
    assert set(nd.estimate(nd.load(linked))["group"]) == {0, 1}


def test_trackmates_table_is_cut_at_splits():
    tracks, source = (
        nd.load(CASES / "trackmate_splits.csv", sigma=0.03),
        open_source(CASES / "trackmate_splits.csv"),
    )
    assert tracks.n_points.tolist() == [17] * 3 + [20] * 7 + [3] * 6
    assert source.graph == {11: [1], 12: [1], 13: [2], 14: [2], 15: [3], 16: [3]}
    assert pooled_D(tracks) == pytest.approx(0.515, rel=0.05)
    assert tracks.features["TRACKMATE_TRACK"].nunique() == 10


def test_an_isbi_file_may_be_in_micrometres_already():
    tracks = nd.load(CASES / "trackmate_isbi_um.xml", pixel_size=0.1, sigma=0.003)
    assert any("may be in µm already" in note for note in tracks.notes)


def test_picassos_exposure_is_used_unless_it_is_given_or_impossible():
    linked = nd.link(CASES / "picasso_exposure.hdf5", search_range=1.5)
    tracks = nd.load(linked, frame_interval=0.02)
    assert (tracks.exposure, pooled_D(tracks)) == pytest.approx((0.005, 1.05), rel=0.005)
    assert any("as the source records" in note for note in tracks.notes)
    assert nd.load(linked, frame_interval=0.02, exposure=0.01).exposure == 0.01
    assert warns(nd.load(linked, frame_interval=0.002), "records an exposure of 0.005")


def test_picassos_3d_file_loads_without_z():
    linked = nd.link(CASES / "picasso_3d_no_lpz.hdf5", search_range=0.5)
    tracks = nd.load(linked, columns={"z": None}, frame_interval=0.02)
    assert pooled_D(tracks) == pytest.approx(0.105, rel=0.01)


def test_thunderstorms_pixels_start_at_their_corner():
    tracks = nd.load(CASES / "thunderstorm_half_pixel.csv", frame_interval=0.02)
    assert nd.estimate_regions(tracks, [[1, 2], [1, 2]], pixel_size=0.1)["region"].tolist() == [1]


@pytest.mark.parametrize(
    ("name", "options", "n_tracks", "n_points", "unit"),
    [
        ("imaris_position.csv", {"sigma": 0.5}, 321, 29_535, "um^2/frame"),
        ("sdt_tracks.trc", {}, 41, 274, "px^2/frame"),
        (
            "sdt_tracks.mat",
            {"columns": {"x": 1, "y": 2, "frame": 11, "track_id": 13}},
            41,
            274,
            "px^2/frame",
        ),
    ],
)
def test_public_tracks(name, options, n_tracks, n_points, unit):
    tracks = nd.load(public_file(name), **options)
    assert (len(tracks), len(tracks.time), tracks.unit, tracks.warnings) == (
        n_tracks,
        n_points,
        unit,
        (),
    )


def test_pyminfluxs_two_tables_agree():
    shown, raw = (
        nd.load(public_file("pyminflux.pmx"), table=t, sigma=0.003) for t in (None, "raw/df")
    )
    assert (shown.position.shape, shown.unit) == ((404, 2), "um^2/s")
    np.testing.assert_allclose(shown.position, raw.position)


@pytest.mark.parametrize(
    ("name", "group", "pixel", "columns"),
    [
        (
            "smap_v73.mat",
            "saveloc/loc",
            [1, 1, 1],
            ["xnm", "ynm", "znm", "locprecnm", "locprecnm", "locprecznm"],
        ),
        ("decode.h5", "data", [127, 117, 1], ["xyz", "xyz_sig"]),
    ],
)
def test_public_localizations_ask_for_linking_alone(name, group, pixel, columns):
    with pytest.raises(nd.InputError, match=r"^There are no track ids.*NAME\}\.$"):
        nd.load(public_file(name))
    tracks = nd.load(nd.link(public_file(name), search_range=0.1))
    with h5py.File(public_file(name)) as file:
        arrays = [file[group][each][()].squeeze() for each in columns]
    expected = np.column_stack(arrays) * np.tile(pixel, 2) / 1000
    found = np.column_stack([tracks.position[:, ::-1], np.sqrt(tracks.variance[:, ::-1])])
    expected = expected[np.isfinite(expected).all(axis=1) & (expected[:, 3:] > 0).all(axis=1)]
    np.testing.assert_allclose(np.sort(found, axis=0), np.sort(expected, axis=0), rtol=1e-5)


def test_a_bare_matrix_shows_its_first_rows():
    with pytest.raises(
        nd.InputError, match=r"(?s)frame \(or time\), y, x, nor track_id.*37\.6923 +36\.2602"
    ):
        nd.load(public_file("sdt_tracks.mat"))
