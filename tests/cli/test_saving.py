"""A command's files are written together or not at all, and none is lost."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, FLAGS, ROOT, SAME, command, write_cells

SAVED = ROOT / "tests/data/saved"
POSIX = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and file names")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def run_patched(patch, *arguments):
    """Run the command in a process of its own, after some lines of Python."""
    code = f"import os, signal\n{patch}\nfrom napari_diffusivity.cli import main\nmain()"
    line = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True)


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("locked", ["cell_bic.csv", "cell.json", "cell.png"])
def test_a_locked_file_changes_nothing_and_the_retry_works(monkeypatch, locked, hard_links):
    line = ("populations", SAME[0], "--n-states", 1, "-o", "cell.csv", "--figure", "cell.png")
    command(*line, "--no-checks")
    before = contents()

    def guarded(move):
        def unless_locked(source, target):
            if locked in (Path(source).name, Path(target).name):
                raise PermissionError(errno.EACCES, "Permission denied")
            move(source, target)

        return unless_locked

    def unsupported(*_):
        raise OSError(errno.EPERM, "No hard links")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", guarded(os.replace))
        patch.setattr(os, "rename", guarded(os.rename))
        if not hard_links:
            patch.setattr(os, "link", unsupported)
        result = command(*line, *FLAGS, "--no-checks")
    assert (result.exit_code, f"Cannot write {locked}" in result.stderr) == (1, True)
    assert contents() == before
    assert command(*line, *FLAGS, "--no-checks").exit_code == 0
    assert set(contents()) == set(before)
    assert pd.read_csv("cell.csv")["unit"][0] == "um^2/s"


def test_the_settings_of_another_table_are_kept():
    command("estimate", SAME[0], *FLAGS, "-o", "D.csv")
    before = Path("D.json").read_bytes()
    assert command("msd", "--settings", "D.json", "-o", "D.parquet").exit_code == 0
    assert Path("D.json").read_bytes() == before
    assert json.loads(Path("D.settings.json").read_bytes())["analysis"] == "msd"


def test_a_settings_file_is_brought_up_to_date_until_it_is_edited():
    command("estimate", SAME[0], *FLAGS, "-o", "D.csv")
    again = ("estimate", "--settings", "D.json", "-o", "D.csv")
    command(*again, "--min-points", 3)
    assert {path.name for path in contents()} == {"D.csv", "D.json"}
    edited = Path("D.json").read_text("utf-8").replace('"min_points": 3', '"min_points": 4')
    Path("D.json").write_text(edited, "utf-8")
    assert command(*again).exit_code == 0
    assert Path("D.json").read_text("utf-8") == edited
    assert json.loads(Path("D.settings.json").read_bytes())["settings"]["min_points"] == 4


def test_an_export_says_so_if_its_checks_were_interrupted(monkeypatch):
    from napari_diffusivity.workflow import diagnosis

    def interrupt(*_):
        raise KeyboardInterrupt

    line = ("estimate", SAME[0], *FLAGS, "-o", "D.csv")
    with monkeypatch.context() as patch:
        patch.setattr(diagnosis, "review_of", interrupt)
        assert command(*line).exit_code != 0
    assert "did not finish" in " ".join(json.loads(Path("D.json").read_bytes())["warnings"])
    command(*line)
    assert "did not finish" not in Path("D.json").read_text("utf-8")


@POSIX
def test_sigterm_leaves_no_part_file():
    Path("D.csv").write_text("earlier")
    patch = (
        "from napari_diffusivity.io import writing\n"
        "writing.to_csv = lambda *_: os.kill(os.getpid(), signal.SIGTERM)"
    )
    done = run_patched(patch, "estimate", SAME[0], "-o", "D.csv")
    assert contents() == {Path("D.csv"): b"earlier"}
    assert done.returncode == 128 + signal.SIGTERM


def test_running_out_of_memory_is_one_message(monkeypatch):
    from napari_diffusivity.workflow import main_job

    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(main_job, "ask", exhaust)
    result = command("estimate", SAME[0])
    assert (result.exit_code, "out of memory" in result.stderr) == (1, True)


@POSIX
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_latin_1_names_are_saved_and_replayed(suffix):
    folder = Path(os.fsdecode(b"r\xe9sultats"))
    folder.mkdir()
    tracks = shutil.copy(SAME[0], folder / os.fsdecode(b"caf\xe9.csv"))
    output = folder / os.fsdecode(b"\xb5m")
    done = command("estimate", tracks, *FLAGS, "-o", output.with_suffix(suffix))
    assert done.exit_code == 0
    again = command("estimate", "--settings", output.with_suffix(".json"))
    assert again.stdout == command("estimate", SAME[0], *FLAGS).stdout


@POSIX
def test_a_batch_takes_latin_1_names(no_report):
    write_cells(Path("in"), os.fsdecode(b"t\xe9moin/caf\xe9.csv"))
    Path(os.fsdecode(b"in/t\xe9moin/d\xe9fait.csv")).write_text("track_id,frame,y,x\n")
    summary = nd.run_batch("in", "out", **CALIBRATION).summary
    assert summary["file"].tolist() == ["témoin/café.csv", "témoin/défait.csv"]
    assert summary["error"].notna().tolist() == [False, True]


def test_an_earlier_releases_export_and_batch_folder_are_recognised(no_report):
    shutil.copytree(SAVED / "release_0_9", ".", dirs_exist_ok=True)
    names = {path.name for path in Path().iterdir()}
    replayed = command("noise", "--settings", "noise.json")
    assert (replayed.exit_code, "differs from the file" in replayed.stderr) == (0, False)
    assert command("noise", "cells/a/1.csv", *FLAGS, "-o", "noise.csv").exit_code == 0
    assert {path.name for path in Path().iterdir()} == names
    before = pd.read_csv("results/summary.csv")
    found = nd.run_batch("cells", "results", **CALIBRATION)
    assert found.summary["D"].tolist() == pytest.approx(before["D"].tolist())
    assert "1 kept" in nd.run_batch("cells", "results", **CALIBRATION).notes[0]
