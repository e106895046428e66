"""One region or one stretch of time, in load, the commands and a batch."""

import json
import math
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from imageio.v3 import imwrite

import napari_diffusivity as nd
from napari_diffusivity.io.regions.layers import regions_to_dict
from napari_diffusivity.workflow.export import export
from napari_diffusivity.workflow.file_job import FileJob
from napari_diffusivity.workflow.main_job import ESTIMATE, estimate_report
from napari_diffusivity.workflow.settings import Settings, frame_range
from support import CALIBRATION, FLAGS, as_frame, camera, command


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """Tracks in a field of 100 pixels, and a mask of its left half."""
    monkeypatch.chdir(tmp_path)
    origin = np.random.default_rng(0).uniform(1, 9, (60, 2))
    table = as_frame(camera(60, 12, 0.5, origin=origin))
    Path("data").mkdir()
    table.to_csv("data/cell.csv", index=False)
    imwrite("data/cell_mask.png", np.tile(np.arange(100) < 50, (100, 1)).astype(np.uint8) * 3)
    return table


def starting_on_the_left(table):
    first = table.groupby("track_id")["x"].transform("first")
    return table[first < 49.5]


def expected(rows):
    return nd.estimate(nd.load(rows, **CALIBRATION))


@given(st.integers(0, 10**6), st.integers(0, 10**6), st.sampled_from([":", "-", " to "]))
def test_frames_are_read_from_text(first, length, separator):
    assert frame_range(f"{first}{separator}{first + length}") == (first, first + length)
    assert frame_range(f"{first}:") == frame_range([first, None]) == (first, math.inf)


@pytest.mark.parametrize("frames", ["5", "a:b", "9:3", (1, 2, 3), (0.5, 2), 7])
def test_wrong_frames_are_refused(table, frames):
    with pytest.raises(nd.InputError, match="frames"):
        nd.load(table, frames=frames)


def test_load_keeps_the_frames_and_then_the_tracks_that_start_in_the_region(table):
    tracks = nd.load(table, region="data/cell_mask.png", frames=(3, 8), **CALIBRATION)
    by_hand = expected(starting_on_the_left(table[table["frame"].between(3, 8)]))
    found = nd.estimate(tracks, keep=["region"])
    np.testing.assert_allclose(found[["track_id", "D"]], by_hand[["track_id", "D"]])
    assert set(found["region"]) == {3}


def test_a_mask_and_frames_replay_from_a_moved_folder_and_the_mask_is_an_input():
    line = ("pooled", "data/cell.csv", *FLAGS, "--region", "data/cell_mask.png", "--no-checks")
    assert "is an input file" in command(*line, "--figure", "data/cell_mask.png").stderr
    command(*line, "--frames", "2:", "--by", "region", "-o", "data/D.csv")
    Path("data").rename("moved")
    again = command("pooled", "--settings", "moved/D.json", "--no-checks")
    assert (again.stdout, "Warning" in again.stderr) == (Path("moved/D.csv").read_text(), False)


def test_a_drawn_shape_replays_from_a_moved_folder(table):
    from napari.layers import Shapes, Tracks

    beside = Tracks(table[["track_id", "frame", "y", "x"]].to_numpy())
    drawn = Shapes([np.array([[-50, -50], [150, 49.5]])], shape_type="rectangle")
    settings = Settings(**CALIBRATION, region=regions_to_dict(drawn, beside))
    prepared = FileJob(Path("data/cell.csv")).for_question(ESTIMATE, settings, {}).prepared
    export(estimate_report(prepared), prepared, Path("data/D.csv"))
    Path("data").rename("moved")
    again = command("estimate", "--settings", "moved/D.json", "--no-checks")
    assert again.stdout == Path("moved/D.csv").read_text()
    by_hand = expected(starting_on_the_left(table))
    np.testing.assert_allclose(pd.read_csv("moved/D.csv")["D"], by_hand["D"])


def test_options_of_a_movie_are_refused_for_tracks():
    assert "Only a movie takes --channel" in command("msd", "data/cell.csv", "--channel", 2).stderr


def test_a_channel_may_choose_the_backdrop_of_a_track_file():
    frames = np.random.default_rng(0).poisson(9, (6, 2, 100, 100)).astype(np.uint16)
    tifffile.imwrite("two.tif", frames, imagej=True, metadata={"axes": "TCYX"})
    line = ("estimate", "data/cell.csv", "--movie", "two.tif", "--figure", "a.png", "--no-checks")
    assert "--channel" in command(*line).stderr
    assert command(*line, "--channel", 2, "-o", "D.csv").exit_code == 0
    assert command("estimate", "--settings", "D.json").stdout == Path("D.csv").read_text()


def test_a_batch_takes_regions_and_frames_from_a_pattern_and_a_sheet(table, no_report):
    # As macOS writes these names, while the sheet has them as Excel does.
    other, mask = (normalize("NFD", name) for name in ("data/noyau é.csv", "masqué.png"))
    table.eval("y = 99 - y").to_csv(other, index=False)
    imwrite(mask, np.ones((200, 200), np.uint8))
    Path("sheet.csv").write_text("file,region,frames\nnoyau é,masqué.png,0-3\n", "utf-8")
    options = {"region": "{stem}_mask.png", "samples": "sheet.csv", **CALIBRATION}
    found = nd.run_batch("data", "out", **options)
    assert found.summary["file"].tolist() == ["cell.csv", "noyau é.csv"]
    sizes = [len(starting_on_the_left(table)), (table["frame"] <= 3).sum()]
    assert found.summary["n_points"].tolist() == sizes
    assert json.loads(Path("out/tables/noyau é.json").read_bytes())["settings"]["frames"] == "0-3"
    assert "One region is used" not in " ".join(found.notes)
    shared = nd.run_batch("data", "out", region="data/cell_mask.png", **CALIBRATION)
    assert "One region is used for 2 files" in " ".join(shared.notes)
