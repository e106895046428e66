import io
import json
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.cli.console import survive_any_encoding
from napari_diffusivity.questions import all_questions
from support import CALIBRATION, FLAGS, OWN_FLAGS, SAME, clean, command, write_study


@pytest.mark.parametrize("name", all_questions())
def test_every_command_warns_keeps_the_warning_and_speaks_plainly(tmp_path, monkeypatch, name):
    arguments = write_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    pd.read_csv(arguments[0]).eval("time_s = frame / 2").to_csv(arguments[0], index=False)
    said = command(name, *arguments, *OWN_FLAGS[name].split(), "-o", "a.csv").stderr
    assert re.search("^Warning: .*conflicts.*--frame-interval", said, re.MULTILINE)
    assert not re.search("^Note: .*conflicts", said, re.MULTILINE)
    assert re.findall(r"\b[a-z]+_[a-z]+\b(?![.'])", said) == []
    assert "conflicts" in json.loads(Path("a.json").read_text(encoding="utf-8"))["warnings"][0]


def test_clean_tracks_have_no_warnings_and_doubtful_ones_have_them_among_their_notes():
    assert nd.load(clean(), **CALIBRATION).warnings == ()
    tracks = nd.load(clean().eval("time_s = frame / 2"), **CALIBRATION)
    (warning,) = tracks.warnings
    assert (warning in tracks.notes, "leave out frame_interval" in warning) == (True, True)


def test_an_option_is_named_as_its_face_names_it():
    assert "--pixel-size must be positive" in command("pooled", SAME[0], "--pixel-size", "0").stderr
    with pytest.raises(nd.InputError, match="pixel_size must be positive"):
        nd.load(SAME[0], pixel_size=0)


def test_a_batch_keeps_each_files_warnings(tmp_path, no_report):
    (tmp_path / "in").mkdir()
    clean().to_csv(tmp_path / "in/a.csv", index=False)
    clean().eval("time_s = frame / 2").eval("x = 2 * x").to_csv(tmp_path / "in/b.csv", index=False)
    result = command("batch", tmp_path / "in", "-o", tmp_path / "out", *FLAGS)
    assert re.search("Warning: b.csv: .*--frame-interval", result.stderr)
    assert pd.read_csv(tmp_path / "out/summary.csv")["warnings"].notna().tolist() == [False, True]


def test_a_code_page_without_sigma_spells_it(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, stream)
    survive_any_encoding()
    stream.write("precision (σ)")
    assert stream.buffer.getvalue() == b"precision (sigma)"
