"""A movie works wherever a track file does."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_diffusivity as nd
from napari_diffusivity.workflow import tracking
from support import command, simulator, write_cells

D, PIXEL_SIZE = 0.1, 0.11


def film(seed):
    movies = simulator("movies")
    return movies.film(replace(movies.CASES["sparse"], side=64, n_frames=40, density=0.15), seed)[0]


def write_movie(path, frames, axes="TYX"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": axes, "unit": "um", "finterval": 0.02}
    resolution = (1 / PIXEL_SIZE, 1 / PIXEL_SIZE)
    tifffile.imwrite(path, frames, imagej=True, resolution=resolution, metadata=metadata)


@pytest.fixture(scope="module")
def frames():
    return film(0).astype(np.uint16)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_one_command_goes_from_a_channel_to_D_and_replays(frames):
    write_movie("cell.tif", np.stack([frames[::-1, ::-1], frames], axis=1), "TCYX")
    assert "--channel" in command("pooled", "cell.tif").stderr
    done = command("pooled", "cell.tif", "--channel", 2, "--no-checks", "-o", "D.csv")
    row = pd.read_csv("D.csv").iloc[0]
    assert (row["D"], row["unit"]) == (pytest.approx(D, rel=0.25), "um^2/s")
    assert "Frames:" in done.stderr
    again = command("pooled", "--settings", "D.json", "--no-checks")
    assert again.stdout == Path("D.csv").read_text()
    write_cells(Path(), "tracks.csv")
    assert command("pooled", "tracks.csv", "--settings", "D.json", "--no-checks").exit_code == 0
    assert "Only a movie" in command("pooled", "tracks.csv", "--channel", 2).stderr
    from_array = nd.load(frames, pixel_size=PIXEL_SIZE, frame_interval=0.02)
    assert nd.estimate_pooled(from_array)["D"][0] == pytest.approx(row["D"], rel=1e-5)


def test_only_the_region_and_the_frames_are_fitted(frames, monkeypatch):
    fitted, find_spots = [], tracking.find_spots
    monkeypatch.setattr(
        tracking, "find_spots", lambda *a, **k: fitted.append(find_spots(*a, **k)) or fitted[0]
    )
    left = np.tile(np.arange(64) < 25, (64, 1)).astype(np.uint8)
    tracks = nd.load(frames, region=left, frames=(10, 29))
    assert (fitted[0]["frame"].min(), fitted[0]["frame"].max()) == (10, 29)
    assert fitted[0]["x"].max() < 36 < nd.find_spots(frames[10:30])["x"].max()
    assert tracks.position[tracks.bounds[:-1], 1].max() < 24.5
    assert set(tracks.features["region"]) == {1}


def test_a_batch_keeps_each_movies_tracks_and_takes_nothing_else_for_one(
    frames, monkeypatch, no_report
):
    write_movie("in/a/cell1.tif", frames)
    Path("in/b/cell2").mkdir(parents=True)
    for index, frame in enumerate(film(1).astype(np.uint16)):
        tifffile.imwrite(f"in/b/cell2/frame{index:03}.tif", frame)
    tifffile.imwrite("in/a/cell1_mask.tif", np.ones((64, 64), np.uint8))
    write_movie("in/a/masks.tif", np.ones((40, 64, 64), np.uint8))
    write_cells(Path("in"), "b/cell3_spots.csv")
    shutil.copy("in/a/cell1.tif", "in/b/cell3.tif")
    calibration = {"pixel_size": PIXEL_SIZE, "frame_interval": 0.02}
    first = nd.run_batch("in", "in/results", **calibration)
    assert first.summary["file"].tolist() == ["a/cell1.tif", "b/cell2", "b/cell3_spots.csv"]
    assert first.skipped["file"].tolist() == ["a/cell1_mask.tif", "a/masks.tif", "b/cell3.tif"]
    for tracks in ("in/a/cell1.tif", "in/results/tracks/a/cell1.tif.csv"):
        assert nd.estimate_pooled(nd.load(tracks))["D"][0] == pytest.approx(first.summary["D"][0])
    assert "linked" in Path("in/results/methods.txt").read_text("utf-8")

    monkeypatch.setattr(tracking, "track_movie", lambda *a, **k: pytest.fail("It fitted again."))
    again = nd.run_batch("in", "in/results", ask="pooled", min_points=3, **calibration)
    assert again.summary["file"].tolist() == first.summary["file"].tolist()
    assert again.answers["pooled"]["error"].count() == 0

    def run_out_of_memory(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(tracking, "track_movie", run_out_of_memory)
    write_movie("in/a/cell1.tif", frames[::2])
    changed = nd.run_batch("in", "in/results", min_points=3, **calibration).summary.iloc[0]
    assert (np.isnan(changed["D"]), "out of memory" in str(changed["error"])) == (True, True)


def test_a_folder_of_numbered_movies_is_not_one_movie(frames):
    from napari_diffusivity.workflow.batch.searching import Search

    for index in range(6):
        write_movie(f"in/control/cell{index}.tif", frames[index : index + 5])
    search = Search(Path("out"), None)
    search.walk([Path("in")])
    assert len(search.movies) == 6
