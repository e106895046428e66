"""No file is lost, replaced, counted twice or kept when it is stale."""

import errno
import gc
import shutil
import weakref
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from imageio.v3 import imwrite

import napari_diffusivity as nd
from napari_diffusivity.cli import with_patterns_joined
from napari_diffusivity.workflow.batch import one_file, resuming
from napari_diffusivity.workflow.batch.inputs import names_below
from support import CALIBRATION, FLAGS, ROOT, SAME, clean, command, public_file, write_cells


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


def run(inputs="in", output="out", **options):
    return nd.run_batch(inputs, output, **CALIBRATION | options)


def reasons(found):
    return dict(found.skipped.to_numpy())


def test_the_same_tracks_count_once():
    write_cells(Path("in"), "a/1.csv", "a/2.csv", "b/3.csv")
    table = pd.read_csv("in/a/1.csv").sample(frac=1, random_state=0)
    other = table.eval("track_id = 99 - track_id").eval("x = x + 0.5").eval("frame = frame + 1")
    other.round(2).to_parquet("in/a/1.parquet")
    shutil.copy("in/a/2.csv", "in/b/copy.csv")
    found = run()
    assert found.summary["file"].tolist() == ["a/1.csv", "a/2.csv", "b/3.csv"]
    assert "a/1.parquet holds the same tracks" in found.summary["warnings"][0]
    assert reasons(found)["b/copy.csv"] == "the same tracks as a/2.csv"
    assert pd.read_csv("out/combined.csv")["file"].nunique() == 3


def test_every_format_of_the_same_tracks_counts_once():
    assert run(SAME).summary["D"].count() == 1


def test_trackmates_tables_of_tracks_are_passed_over():
    found = nd.run_batch(ROOT / "tests/data/experiments/trackmate_batcher", "out", pixel_size=1)
    assert (len(found.summary), found.summary["error"].count()) == (4, 0)
    assert found.skipped["file"].str.endswith("-tracks.csv").tolist() == [True] * 4


def test_links_are_followed_and_every_file_is_accounted_for():
    write_cells(Path(), "in/a/1.csv", "elsewhere/2.csv", "in/.3.csv", "in/c/4.odd")
    for name, target in {"b": "elsewhere", "a/loop": "in", "gone": "nowhere"}.items():
        Path("in", name).symlink_to(Path(target).absolute(), target_is_directory=True)
    found = run()
    assert found.summary["condition"].tolist() == ["a", "b"]
    assert set(reasons(found)) == {".3.csv", "a/loop", "c/4.odd", "gone"}
    assert all(text in " ".join(found.notes) for text in ("folder c gave no", "leads nowhere"))


@pytest.mark.parametrize("marker", [None, ""])
def test_a_data_folder_that_once_held_results_is_still_read(marker):
    write_cells(Path("in"), "a/1.csv", "b/2.csv")
    assert len(run(output="in/b").summary) == 2
    if marker is not None:
        Path("in/b/.diffusivity-batch").write_text(marker)
        for later_output in ("skipped.csv", "methods.txt"):
            Path("in/b", later_output).unlink()
    command("estimate", "in/a/1.csv", "-o", "in/a/D.csv")
    found = run()
    assert found.summary["file"].tolist() == ["a/1.csv", "b/2.csv"]
    assert (
        reasons(found)["b/summary.csv"] == reasons(found)["a/D.csv"] == "a result of this program"
    )


@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("populations spots.csv -o cell.csv", "cell_tracks.csv"),
        ("estimate spots.csv --errors-from=~/l.csv -o l.csv", "l.csv"),
        ("regions spots.csv --labels mask.png --figure mask.png", "mask.png"),
        ("link spots.csv --search-range 5 -o spots.csv", "spots.csv"),
        ("batch spots.csv -o . --samples summary.csv", "summary.csv"),
        ("batch spots.csv -o .", "summary.csv"),
        ("batch spots.csv -o theirs --ask pooled", "theirs/pooled.csv"),
        ("batch spots.csv -o theirs", "theirs/tables/spots.csv"),
    ],
)
def test_no_output_replaces_anothers_file(line, victim):
    Path(victim).parent.mkdir(parents=True, exist_ok=True)
    for name in {"spots.csv", victim}:
        clean().to_csv(name, index=False)
    Path("summary.csv").write_text("file,condition\nspots.csv,a\n")
    imwrite("mask.png", np.ones((500, 500), np.uint8))
    before, result = Path(victim).read_bytes(), command(*line.split(), *FLAGS)
    assert (result.exit_code, Path(victim).read_bytes()) == (1, before)
    assert "is an input" in result.stderr or "another program wrote it" in result.stderr


def test_our_own_tables_are_replaced_until_they_are_edited():
    line = ("populations", SAME[0], "-o", "cell.csv")
    assert [command(*line).exit_code, command(*line, *FLAGS).exit_code] == [0, 0]
    Path("cell_bic.csv").write_text("my notes")
    assert (command(*line).exit_code, Path("cell_bic.csv").read_text()) == (1, "my notes")


@pytest.mark.parametrize("errors_from", ["~/errors.csv", "errors.csv", "remembered"])
def test_a_changed_file_of_errors_is_noticed(errors_from):
    from napari_diffusivity.io.formats import saved
    from napari_diffusivity.io.layers.record import record_of_source
    from napari_diffusivity.workflow.loading import open_source

    source, options = open_source(clean().iloc[:, :4]), {"errors_from": errors_from}
    if errors_from == "remembered":
        source.remembered, options = {"errors_from": "~/errors.csv"}, {}
    saved.write(record_of_source(source, "tracks"), Path("tracks.csv"))
    found = []
    for factor in (1, 1, 2):
        clean().eval(f"x_err = {factor} * x_err").iloc[:, 1:].to_csv("errors.csv", index=False)
        found.append(run("tracks.csv", **options))
    assert ["1 kept" in each.notes[0] for each in found] == [False, True, False]
    assert found[2].summary["D"][0] < found[1].summary["D"][0]


def test_workers_get_whole_paths(monkeypatch):
    clean().iloc[:, :4].to_csv("tracks.csv", index=False)
    clean().iloc[:, 1:].to_csv("errors.csv", index=False)
    Path("far").mkdir()
    read = one_file.open_tracks
    monkeypatch.setattr(one_file, "open_tracks", lambda *a: monkeypatch.chdir("far") or read(*a))
    assert run("tracks.csv", errors_from="errors.csv").summary["error"].count() == 0


def test_a_files_tracks_are_freed_without_the_garbage_collector(monkeypatch):
    jobs, job = [], one_file.FileJob
    monkeypatch.setattr(one_file, "FileJob", lambda *a, **k: track(job(*a, **k)))

    def track(made):
        jobs.append(weakref.ref(made))
        return made

    gc.disable()
    try:
        run(write_cells(Path("in"), "1.csv"))
        assert [each() for each in jobs] == [None]
    finally:
        gc.enable()


def test_changed_code_is_noticed(monkeypatch):
    run(write_cells(Path("in"), "1.csv"))
    monkeypatch.setattr(resuming, "code_checksum", lambda: "other")
    assert " 0 kept" in run().notes[0]


def test_a_file_that_now_fails_loses_its_tables():
    run(write_cells(Path("in"), "1.csv"), ask="pooled")
    Path("in/1.csv").write_text("track_id,frame,y,x\n")
    assert run(ask="pooled").answers["pooled"]["error"].count() == 1
    assert list(Path("out").glob("*/**/1.*sv")) == []


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
@pytest.mark.parametrize("step", ["write_bytes", "mkdir"])
def test_a_full_or_locked_disk_leaves_earlier_results_whole(monkeypatch, code, step):
    run(write_cells(Path("in"), "1.csv"))

    def contents():
        return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    before, usual, calls = contents(), getattr(Path, step), []

    def failing(path, *arguments, **options):
        calls.append(usual(path, *arguments, **options))
        if len(calls) > 1:
            raise OSError(code, errno.errorcode[code])

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(nd.InputError, match=f"Cannot write.*{errno.errorcode[code]}"):
        run(pixel_size=0.2)
    assert contents() == before


def test_a_pattern_is_not_expanded_as_on_windows():
    write_cells(Path(), "here.csv")
    arguments = with_patterns_joined(["batch", "in", "--pattern", "*.csv"])
    assert arguments == ["batch", "in", "--pattern=*.csv"]
    assert list(Path().glob(arguments[-1])) == []


@pytest.mark.parametrize(
    ("tops", "expected"),
    [
        (["C:/x/wt", "C:/x/ko"], ["wt/1.csv", "ko/1.csv"]),
        (["C:/x/wt", "D:/ko"], ["wt/1.csv", "ko/1.csv"]),
        (["C:/cells", "D:/cells"], ["C_cells/1.csv", "D_cells/1.csv"]),
    ],
)
def test_inputs_on_two_drives(tops, expected):
    folders = list(map(PureWindowsPath, tops))
    assert names_below(folders, [folder / "1.csv" for folder in folders]) == expected


def test_trackmates_xml_and_a_shorter_csv_of_one_cell_count_once():
    files = [public_file(f"trackmate_{name}") for name in ("tracks.xml", "v6_spots.csv")]
    found = run(files, pixel_size=1, frame_interval=0.06)
    assert reasons(found) == {files[1].name: f"the same tracks as {files[0].name}"}
