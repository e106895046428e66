"""Each public file against a parse that shares nothing with the package."""

import io
from xml.dom import minidom

import h5py
import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.workflow.loading import open_source
from support import public_file, warns


def assert_holds(tracks, ids, time, position, sigma=None):
    order = np.lexsort((time, ids))
    np.testing.assert_array_equal(np.repeat(tracks.track_id, tracks.n_points), np.array(ids)[order])
    np.testing.assert_allclose(tracks.time, np.array(time)[order])
    np.testing.assert_allclose(tracks.position, np.array(position)[order], atol=1e-12)
    if sigma is None:
        assert any("was fitted" in note for note in tracks.notes)
    else:
        np.testing.assert_allclose(tracks.variance, np.array(sigma)[order] ** 2, rtol=1e-6)


TRACKMATE = "TRACK_ID FRAME POSITION_Y POSITION_X"


@pytest.mark.parametrize(
    ("name", "reading", "columns", "errors", "n_tracks", "unit"),
    [
        ("quot_halotag_nls.csv", {}, "trajectory frame y x", "y_err x_err", 2387, "px"),
        ("trackpy_beads_drifting.csv", {}, "particle frame y x", "ep ep", 89, "px"),
        ("trackpy_gems.txt", {"sep": "\t"}, "track_id frame y x", "ep ep", 494, "px"),
        ("trackmate_v7_spots.csv", {"skiprows": [1, 2, 3]}, TRACKMATE, "", 580, "um"),
        ("trackmate_v6_spots.csv", {}, TRACKMATE, "", 157, "px"),
        ("mosaic.csv", {}, "Trajectory Frame y x", "", 455, "px"),
        ("extrack.csv", {}, "track_ID frame Y X", "LocErrs1 LocErrs0", 891, "px"),
        ("plain_3d.csv", {}, "trajectory frame z y x", "", 3182, "px"),
    ],
)
def test_tables(name, reading, columns, errors, n_tracks, unit):
    tracks = nd.load(public_file(name))
    track, frame, *axes = columns.split()
    rows = pd.read_csv(public_file(name), **reading).dropna(subset=track)
    rows = rows[(rows[errors.split()] > 0).all(axis=1)]
    assert_holds(
        tracks, rows[track], rows[frame], rows[axes], rows[errors.split()] if errors else None
    )
    assert (len(tracks), tracks.unit) == (n_tracks, f"{unit}^2/frame")


def test_counts_of_left_out_and_single_points():
    assert (
        "Left out 398 rows with no track." in nd.load(public_file("trackmate_v6_spots.csv")).notes
    )
    assert np.sum(nd.load(public_file("quot_halotag_nls.csv")).n_points == 1) == 2003


def test_trackmate_tracks_xml():
    path = public_file("trackmate_tracks.xml")
    particles = minidom.parse(str(path)).getElementsByTagName("particle")
    rows = np.array(
        [
            [index, *(float(spot.getAttribute(name)) for name in "tyx")]
            for index, particle in enumerate(particles)
            for spot in particle.getElementsByTagName("detection")
        ]
    )
    tracks = nd.load(path)
    assert_holds(tracks, rows[:, 0], rows[:, 1] * 0.06, rows[:, 2:])
    assert (len(tracks), tracks.unit, tracks.exposure) == (176, "um^2/s", pytest.approx(0.06))


def test_trackmate_model_xml_keeps_every_edge_of_the_kept_tracks():
    path = public_file("trackmate_model.xml")
    find = minidom.parse(str(path)).getElementsByTagName
    kept = {node.getAttribute("TRACK_ID") for node in find("TrackID")}
    names = ("FRAME", "POSITION_Y", "POSITION_X")
    spots = {
        s.getAttribute("ID"): tuple(float(s.getAttribute(n)) for n in names) for s in find("Spot")
    }
    expected = {
        tuple(sorted(spots[edge.getAttribute(f"SPOT_{end}_ID")] for end in ("SOURCE", "TARGET")))
        for edge in find("Edge")
        if edge.parentNode.getAttribute("TRACK_ID") in kept
    }
    tracks, graph = nd.load(path), open_source(path).graph
    points = np.split(np.column_stack([tracks.time, tracks.position]), tracks.bounds[1:-1])
    branch = {k: list(map(tuple, rows)) for k, rows in zip(tracks.track_id, points, strict=True)}
    found = {pair for run in branch.values() for pair in zip(run, run[1:], strict=False)}  # noqa: RUF007
    found |= {(branch[up][-1], branch[child][0]) for child, ups in graph.items() for up in ups}
    assert found == expected
    assert (len(kept), len(tracks), len(graph)) == (2, 6, 4)


def test_minflux():
    events = np.load(public_file("minflux.npy"))
    tracks = nd.load(public_file("minflux.npy"))
    assert_holds(tracks, events["tid"], events["tim"], events["itr"]["loc"][:, -1, 1::-1] * 1e6)
    last = events["itr"][:, -1]
    np.testing.assert_allclose(
        tracks.exposure, (last["eco"] / last["efo"])[np.lexsort((events["tim"], events["tid"]))]
    )
    assert (len(tracks), warns(tracks, "set skip_first to 2")) == (751, True)
    assert nd.load(public_file("minflux.npy"), skip_first=3).warnings == ()


def unlinked(name):
    if name.endswith("hdf5"):
        with h5py.File(public_file(name)) as file:
            rows = pd.DataFrame(file["locs"][()]).astype(float)
        return rows["frame"], rows[["y", "x"]] * 0.13, rows[["lpy", "lpx"]] * 0.13
    rows = pd.read_csv(io.StringIO(public_file(name).read_text().replace('"', "")))
    return rows["frame"], rows[["y [nm]", "x [nm]"]] / 1000, rows.iloc[:, [-1, -1]] / 1000


@pytest.mark.parametrize(
    ("name", "n_rows"),
    [
        ("thunderstorm_unlinked.csv", 20_218),
        ("thunderstorm_requoted.csv", 19),
        ("picasso.hdf5", 2378),
    ],
)
def test_localizations_need_linking_and_then_load(name, n_rows):
    with pytest.raises(nd.InputError, match="not linked"):
        nd.load(public_file(name))
    linked = nd.link(public_file(name), search_range="300 nm", memory=1)
    tracks = nd.load(linked)
    assert_holds(tracks, linked["track_id"], *unlinked(name))
    assert (len(tracks.time), tracks.unit) == (n_rows, "um^2/frame")
