import pickle
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import napari_diffusivity as nd
from napari_diffusivity.io import table
from napari_diffusivity.io.formats import matlab as spoton
from napari_diffusivity.io.formats import workbook
from napari_diffusivity.workflow.loading import open_source
from support import CALIBRATION, assert_expected, clean


def assert_like_clean(tracks):
    expected = nd.estimate(nd.load(clean(), sigma=0.03, **CALIBRATION)).drop(columns="track_id")
    pd.testing.assert_frame_equal(nd.estimate(tracks).drop(columns="track_id"), expected)


def write_xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("tracks")
    for row in (["Cell 3"], [], list(clean()), *clean().to_numpy().tolist()):
        sheet.append(row)
    book.save(path)


def write_mat(path):
    tracks = [
        (
            rows[["x", "y"]].to_numpy() / 10,
            rows["frame"].to_numpy(np.uint8),
            rows["frame"].to_numpy() * 0.02,
        )
        for _, rows in clean().groupby("track_id")
    ]
    fields = [("xy", object), ("Frame", object), ("TimeStamp", object)]
    savemat(path, {"trackedPar": np.array(tracks, fields)}, do_compression=True)


def write_hdf5(path, **extra):
    rows = clean().rename(columns={"track_id": "particle", "y_err": "lpy", "x_err": "lpx"})
    with h5py.File(path, "w") as file:
        file["locs"] = rows.astype({"frame": np.uint32}).assign(**extra).to_records(index=False)


def write_isbi(path):
    particles = "".join(
        "<particle>"
        + "".join(
            f'<detection t="{r.frame}" x="{r.x}" y="{r.y}" z="0"/>' for r in rows.itertuples()
        )
        + "</particle>"
        for _, rows in clean().groupby("track_id")
    )
    path.write_text(f"<root><TrackContestISBI2012>{particles}</TrackContestISBI2012></root>")


def write_npy(path):
    rows = clean()
    kind = [("itr", [("loc", float, 3)], 2), ("tim", float), ("tid", int), ("vld", bool)]
    events = np.zeros(len(rows) + 1, kind)
    valid = events[:-1]
    valid["itr"]["loc"][:, -1, :2] = rows[["x", "y"]] * 1e-7
    valid["tim"], valid["tid"], valid["vld"] = rows["frame"] * 0.02, rows["track_id"], True
    np.save(path, events)


WRITERS = {
    "xlsx": write_xlsx,
    "mat": write_mat,
    "hdf5": write_hdf5,
    "xml": write_isbi,
    "npy": write_npy,
    "parquet": lambda path: clean().to_parquet(path),
}


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *((suffix, CALIBRATION) for suffix in ("xlsx", "hdf5", "xml", "parquet")),
        ("mat", {}),
        ("npy", {"exposure": 0.02}),
    ],
)
def test_each_format(tmp_path, suffix, options):
    WRITERS[suffix](path := tmp_path / f"tracks.{suffix}")
    assert_like_clean(nd.load(path, sigma=0.03, **options))


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("damage", ["half", "empty", "text"])
def test_damaged_files_get_an_error_with_their_name(tmp_path, suffix, damage):
    WRITERS[suffix](path := tmp_path / f"tracks.{suffix}")
    whole = path.read_bytes()
    path.write_bytes({"half": whole[: len(whole) // 2], "empty": b"", "text": b"hello"}[damage])
    with pytest.raises(nd.InputError, match=f"Cannot read tracks.{suffix}"):
        nd.load(path)


def test_picassos_pixel_size_and_its_z_in_nanometres(tmp_path):
    path, sidecar = tmp_path / "locs.hdf5", tmp_path / "locs.yaml"
    write_hdf5(path)
    sidecar.write_text("Camera.Pixelsize: 100\n---\nPixelsize: 100\n")
    assert_expected(nd.load(path, frame_interval=0.02))
    write_hdf5(path, z=np.arange(36.0), lpz=50.0)
    tracks = nd.load(path)
    assert (tracks.position[:, 0].max(), tracks.variance[0, 0]) == pytest.approx((0.035, 0.05**2))
    write_hdf5(path)
    sidecar.write_text("Pixelsize: 130\n---\nPixelsize: 100\n")
    assert nd.load(path).unit == "px^2/frame"
    assert "disagree" in nd.load(path).notes[0]


def test_a_trackmate_model_is_cut_at_splits_and_merges(tmp_path):
    frames = {1: 0, 2: 1, 3: 2, 4: 2, 5: 3, 6: 4, 7: 0, 8: 1}
    spots = "".join(
        f'<Spot ID="{n}" FRAME="{f}" POSITION_T="{50 * f}" POSITION_X="{n}" POSITION_Y="{n % 3}"/>'
        for n, f in frames.items()
    )

    def track(number, *pairs):
        edges = "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in pairs)
        return f'<Track TRACK_ID="{number}">{edges}</Track>'

    tracks = track(4, (2, 1), (2, 3), (2, 4), (3, 5), (4, 5), (5, 6)) + track(9, (7, 8))
    (path := tmp_path / "model.xml").write_text(
        f'<TrackMate><Model spatialunits="nm" timeunits="ms">{spots}{tracks}'
        '<FilteredTracks><TrackID TRACK_ID="4"/></FilteredTracks></Model></TrackMate>'
    )
    found = nd.load(path, sigma=0)
    assert (found.track_id.tolist(), found.n_points.tolist()) == ([4, 10, 11, 12], [2, 1, 1, 2])
    assert open_source(path).graph == {10: [4], 11: [4], 12: [10, 11]}
    assert (found.exposure, found.position.max()) == pytest.approx((0.05, 0.006))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY e "text">]><Tracks>&e;</Tracks>', "entities"),
        ("<Tracks>" + "<a>" * 100 + "</a>" * 100 + "</Tracks>", "nested"),
        ("<svg/>", "root"),
    ],
)
def test_xml_that_is_refused(tmp_path, text, cause):
    (path := tmp_path / "tracks.xml").write_text(text)
    with pytest.raises(nd.InputError, match=cause):
        nd.load(path)


def test_pickles_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    (tmp_path / "b.csv").write_bytes(pickle.dumps(clean()))
    for path in tmp_path.iterdir():
        with pytest.raises(nd.InputError, match="pickle"):
            nd.load(path)


def test_limits_apply_to_what_a_file_unpacks_to(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file.create_dataset("locs", (10**10,), [("x", float)], chunks=(1000,))
    pd.DataFrame({"x": np.zeros(10**5)}).to_parquet(tmp_path / "b.parquet")
    with zipfile.ZipFile(tmp_path / "c.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet", bytes(10**6))
    savemat(tmp_path / "d.mat", {"trackedPar": np.zeros(10**5)}, do_compression=True)
    (tmp_path / "e.csv").write_bytes(b"1" * 10**6)
    for module, name in (
        (table, "MAX_BYTES"),
        (workbook, "MAX_UNPACKED"),
        (spoton, "MAX_UNPACKED"),
    ):
        monkeypatch.setattr(module, name, 10**5)
    for path in tmp_path.iterdir():
        with pytest.raises(nd.InputError, match="limit"):
            nd.load(path)


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    write_hdf5(path := tmp_path / "locs.hdf5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(nd.InputError, match='pip install "h5py"'):
        nd.load(path)
