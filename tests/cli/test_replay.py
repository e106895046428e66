import io
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from napari_diffusivity.questions import all_questions
from support import OWN_FLAGS, ROOT, SAME, command, write_study


def export(folder, monkeypatch, name):
    arguments = write_study(folder)
    monkeypatch.chdir(folder)
    result = command(name, *arguments, *OWN_FLAGS[name].split(), "-o", "results/a.csv")
    assert result.exit_code == 0, result.stderr
    table = Path("results/a.csv").read_text()
    assert command(name, *arguments).stdout != table
    monkeypatch.chdir(folder.parent)
    return table


@pytest.mark.parametrize("name", all_questions())
def test_every_question_replays_from_a_moved_folder(tmp_path, monkeypatch, name):
    table = export(tmp_path / "mine", monkeypatch, name)
    (tmp_path / "mine").rename(tmp_path / "yours")
    saved = json.loads(Path("yours/results/a.json").read_text(encoding="utf-8"))
    own = {key: each for key, each in all_questions()[name].own_options.items() if each.saved}
    assert saved["analysis"] == name
    assert [key for key, each in own.items() if saved["options"][key] == each.default] == []
    again = command(name, "--settings", "yours/results/a.json")
    assert (again.stdout, "differs from the file" in again.stderr) == (table, False)


def test_files_sent_without_their_folders_are_found_and_a_namesake_is_noticed(
    tmp_path, monkeypatch
):
    table = export(tmp_path / "mine", monkeypatch, "regions")
    (mail := tmp_path / "mail").mkdir()
    for path in Path("mine").glob("*/*"):
        shutil.copy(path, mail)
    replay = ("regions", "--settings", mail / "a.json")
    pd.read_csv("mine/data/tracks.csv")[:-200].to_csv("mine/data/tracks.csv", index=False)
    assert command(*replay).stdout == table
    (mail / "tracks.csv").unlink()
    assert re.search("Warning: .*tracks.csv differs", command(*replay).stderr)
    shutil.rmtree("mine")
    assert "tracks.csv: No such file" in command(*replay).stderr


def test_flags_override_saved_options_and_other_questions_ignore_them(tmp_path, monkeypatch):
    export(tmp_path / "mine", monkeypatch, "populations")
    saved = ("--settings", "mine/results/a.json")
    assert len(command("populations", *saved, "--n-states", "1").stdout.splitlines()) == 2
    assert command("pooled", *saved).exit_code == 0
    assert command("map", *saved).exit_code == 2


@pytest.mark.parametrize(
    "name", ["populations_v1", "regions_v1", "map_v1", "populations_v2", "pooled_v3"]
)
def test_saved_files_of_each_version_give_their_table(name):
    saved = ROOT / "tests/data/saved" / name
    result = command(name[:-3], "--settings", saved.with_suffix(".json"))
    found, expected = (
        pd.read_csv(io.StringIO(result.stdout)),
        pd.read_csv(saved.with_suffix(".csv")),
    )
    # Where an optimizer stops may differ, by far less than the confidence intervals.
    pd.testing.assert_frame_equal(found, expected, rtol=5e-3)


@pytest.mark.parametrize("options", [{"n_states": "two"}, {"n_states": [2]}, {"states": 2}, 7])
def test_damaged_options_are_named(tmp_path, options):
    saved = json.loads((ROOT / "tests/data/saved/populations_v2.json").read_bytes())
    (path := tmp_path / "a.json").write_text(json.dumps(saved | {"options": options}))
    result = command("populations", SAME[0], "--settings", path)
    assert (result.exit_code, "settings" in result.stderr) == (1, True)
