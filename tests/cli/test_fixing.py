"""The diagnosis behind the commands and the batch."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, FLAGS, as_frame, camera, command

D = 0.01


@pytest.fixture(autouse=True)
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    drifting = as_frame(camera(150, 20, D, seed=1, origin=5)).eval("x = x + 0.4 * frame")
    drifting.to_csv("in/drifting.csv", index=False)
    as_frame(camera(150, 20, D, seed=2, origin=5)).to_csv("in/still.csv", index=False)


def test_fix_removes_the_fault_and_the_export_replays_without_it():
    line = ("pooled", "in/drifting.csv", *FLAGS)
    assert command(*line).stderr.count("Warning:") == 1
    assert "Warning:" not in command(*line, "--fix", "-o", "D.csv").stderr
    assert pd.read_csv("D.csv")["D"][0] == pytest.approx(D, rel=0.15)
    settings = json.loads(Path("D.json").read_bytes())["settings"]
    assert (settings["remove_drift"], settings["fix"]) == (True, False)
    assert command("pooled", "--settings", "D.json").stdout == Path("D.csv").read_text()


def test_fix_says_when_there_is_nothing_to_fix():
    line = ("pooled", "in/still.csv", *FLAGS)
    fixed = command(*line, "--fix")
    assert ("nothing that it could fix" in fixed.stderr, fixed.stdout) == (
        True,
        command(*line).stdout,
    )
    assert pd.read_csv(io.StringIO(fixed.stdout))["D"][0] == pytest.approx(D, rel=0.15)


def test_a_batch_diagnoses_and_fixes_each_file_by_itself(no_report):
    warned = nd.run_batch("in", "out", ask="pooled", **CALIBRATION).summary["warnings"]
    assert warned.notna().tolist() == [True, False]
    fixed = nd.run_batch("in", "out", fix=True, **CALIBRATION).summary
    assert fixed["warnings"].count() == 0
    assert fixed["D"].tolist() == pytest.approx([D, D], rel=0.15)
    saved = [json.loads(Path(f"out/tables/{n}.json").read_bytes()) for n in ("drifting", "still")]
    assert [each["settings"]["remove_drift"] for each in saved] == [True, False]
    methods = Path("out/methods.txt").read_text("utf-8")
    assert "drift" in methods.partition("For drifting.csv, ")[2].split(". ")[0]
