"""Layouts that could be misread in silence, and valid files that are not tables of tracks."""

import bz2
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import napari_diffusivity as nd
from napari_diffusivity.io.formats.files import is_summary_table
from napari_diffusivity.io.layers.reading import source_of_record
from napari_diffusivity.io.layers.record import record_of_source
from napari_diffusivity.tracks.trajectories import calibration_of, notices_of
from napari_diffusivity.workflow.loading import open_source
from support import CALIBRATION, CASES, as_frame, assert_expected, camera, clean, pooled_D, warns


@pytest.mark.parametrize("header", ["Frame [ms]", "frame_ms", "Timepoint (ms)"])
def test_a_column_with_a_unit_of_time_never_counts_frames(header):
    rows = clean().eval("frame = 20 * frame").rename(columns={"frame": header})
    assert_expected(nd.load(rows, pixel_size=0.1))
    assert_expected(nd.load(rows, **CALIBRATION))


def test_nor_does_one_whose_unit_is_in_a_row_of_units(tmp_path):
    header, body = clean().eval("frame = 20 * frame").to_csv(index=False).split("\n", 1)
    (tmp_path / "a.csv").write_text(f"{header}\n,(ms),,,,\n{body}")
    assert_expected(nd.load(tmp_path / "a.csv", **CALIBRATION))


def test_the_fix_for_a_z_that_only_jumps_keeps_the_other_columns():
    rows = pd.read_csv(CASES / "z_is_a_label.csv").rename(columns={"x": "across"})
    options = {"pixel_size": 1, "frame_interval": 0.02, "sigma": 0.03}
    tracks = nd.load(rows, columns={"x": "across"}, **options)
    (fix,) = [each.fix for each in notices_of(tracks) if each.fix]
    fixed = nd.load(rows, **fix.settings, **options)
    assert (pooled_D(fixed), fixed.warnings) == (pytest.approx(0.381, rel=0.005), ())

    record = record_of_source(open_source(rows, {"x": "across"}), "a")
    record.state["settings"] = {"columns": {"x": "across"}}
    assert list(source_of_record(record, fix.settings["columns"]).position) == ["y", "x"]


def test_true_motion_in_z_is_not_warned_of_even_in_whole_pixels():
    rows = as_frame(camera(30, 20, 0.5, n_dims=3)).round({"x": 0, "y": 0, "z": 0})
    assert nd.load(rows, **CALIBRATION).warnings == ()


def smite_tracks(path, pixel_sizes):
    """A struct a track, each with the calibration and with vectors of the whole movie."""
    rows = pd.concat([clean(), clean()[:1].assign(track_id=4)])
    names = ["X", "Y", "X_SE", "Y_SE", "FrameNum", "ConnectID", "PixelSize", "FrameRate"]
    structs = [
        (*track[["x", "y", "x_err", "y_err", "frame"]].to_numpy().T, number, size, 50, np.ones(99))
        for (number, track), size in zip(rows.groupby("track_id"), pixel_sizes, strict=True)
    ]
    savemat(path, {"TR": np.array(structs, [(name, object) for name in [*names, "DriftX"]])})
    return nd.load(path)


def test_smites_tracks_alone_keep_their_calibration(tmp_path):
    tracks = smite_tracks(tmp_path / "a.mat", [0.1] * 4)
    assert_expected(nd.estimate(tracks)[:3])
    assert tracks.n_points[3] == 1
    assert warns(smite_tracks(tmp_path / "a.mat", [0.1, 0.1, 0.2, 0.2]), "differs between rows")


def test_rows_are_not_taken_for_frames_beside_a_column_that_looks_like_time():
    with pytest.raises(nd.InputError, match=r"none was found for frame \(or time\)\."):
        nd.load(CASES / "msdanalyzer_cells.mat", columns={"x": 2, "y": 3})


def test_the_advice_on_arrays_of_other_shapes_works(tmp_path):
    tracks = np.random.default_rng(0).normal(size=(3, 40, 2)).cumsum(axis=1)
    np.savez(tmp_path / "a.npz", paths=tracks)
    with pytest.raises(nd.InputError, match=r"'paths' \(3 × 40 × 2\).*numpy\.savez"):
        nd.load(tmp_path / "a.npz", columns={"x": 1, "y": 2})
    np.savez(tmp_path / "a.npz", *tracks)
    loaded = nd.load(tmp_path / "a.npz", columns={"x": 1, "y": 2}, sigma=0, exposure=0)
    assert pooled_D(loaded) == pytest.approx(np.mean(np.diff(tracks, axis=1) ** 2) / 2)


def test_mtrackj_clusters_are_kept_apart_and_a_file_cut_short_is_refused(tmp_path):
    *header, body = (CASES / "mtrackj.mdf").read_text().split("\n", 3)
    tracks, end = body.split("End of")
    text = "\n".join([*header, f"{tracks}Cluster 2 00FF00", f"{tracks}End of{end}"])
    (path := tmp_path / "a.mdf").write_text(text, encoding="utf-16")
    loaded = nd.load(path, sigma=0.03, **CALIBRATION)
    assert (len(loaded), pooled_D(loaded)) == (12, pytest.approx(0.306, rel=0.005))
    for broken, cause in ((text[:900], "cut short"), (text.replace("Track 2", "Trak 2"), "Line")):
        path.write_text(broken)
        with pytest.raises(nd.InputError, match=cause):
            nd.load(path)


def test_old_matlab_files_and_hdf5_with_a_user_block_are_read(tmp_path):
    vectors = {name: values.to_numpy(float) for name, values in clean().items()}
    savemat(tmp_path / "a.mat", vectors, format="4")
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=1024) as file:
        file.update(vectors)
    for name in ("a.mat", "a.h5"):
        assert_expected(nd.load(tmp_path / name, **CALIBRATION))


def test_valid_files_of_other_kinds_are_named(tmp_path):
    clean().to_feather(tmp_path / "Feather")
    (tmp_path / "compressed").write_bytes(bz2.compress(b"x,y"))
    members = {"OpenDocument": "content.xml", "ImageJ ROIs": "a.roi", "zip archive": "a.csv"}
    for name, member in members.items():
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(member, "x")
    for path in tmp_path.iterdir():
        with pytest.raises(nd.InputError, match=f"It is [^.]*{path.name}"):
            nd.load(path)


@pytest.mark.parametrize(
    "header",
    ["TRACK_INDEX,TRACK_ID,NUMBER_SPOTS,X", "TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID,EDGE_TIME"],
)
def test_trackmates_tables_of_tracks_and_edges_are_recognized(tmp_path, header):
    (path := tmp_path / "a.csv").write_text(f"{header}\n0,0,8,1.5\n")
    assert is_summary_table(path)
    assert not is_summary_table(CASES / "trackmate_splits.csv")
    with pytest.raises(nd.InputError, match="Open its table of spots"):
        nd.load(path)


def test_the_calibration_records_whether_the_exposure_is_assumed():
    def is_assumed(source, **options):
        return calibration_of(nd.load(source, sigma=0.3, **options)).exposure_assumed

    smite = CASES / "smite_results_v73.mat"
    assert is_assumed(clean())
    assert is_assumed(smite)
    assert not is_assumed(smite, exposure=0.02, **CALIBRATION)
    recorded = clean().assign(**{"exposure_time [ms]": 5})
    assert not is_assumed(recorded, **CALIBRATION)


def test_a_column_of_lists_is_no_group_whatever_its_name(tmp_path):
    rows = clean()
    rows.assign(roi=rows[["y", "x"]].to_numpy().tolist()).to_parquet(path := tmp_path / "a.parquet")
    assert_expected(nd.load(path, **CALIBRATION))


def test_one_repeated_time_does_not_hide_a_cell_arrays_time_column(tmp_path):
    rng, cells = np.random.default_rng(0), np.empty(20, object)
    for number in range(len(cells)):
        cells[number] = np.column_stack([[0, 0.1, 0.2, 0.5, 0.6], rng.normal(size=(5, 2))])
    cells[0][2, 0] = 0.1
    savemat(path := tmp_path / "a.mat", {"tracks": cells})
    with pytest.raises(nd.InputError, match=r"frame \(or time\)"):
        nd.load(path, columns={"x": 2, "y": 3})
