import json
from pathlib import Path

import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.workflow import export as exporting
from napari_diffusivity.workflow.loading import open_source
from napari_diffusivity.workflow.main_job import analyse, estimate_report, prepare
from napari_diffusivity.workflow.settings import Filter, Settings
from napari_diffusivity.workflow.settings_file import read_settings
from support import CALIBRATION, ROOT, assert_expected, clean


def export(path, table=None):
    result = analyse(
        prepare(open_source(clean() if table is None else table), Settings(**CALIBRATION))
    )
    return exporting.export(estimate_report(result), result, path)


@pytest.mark.parametrize(("name", "read"), [("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet)])
def test_the_table_and_its_settings(tmp_path, name, read):
    table, description = export(tmp_path / name)
    assert_expected(read(table))
    saved = json.loads(description.read_text(encoding="utf-8"))
    assert (saved["version"], saved["units"]["D"]) == (nd.__version__, "um^2/s")
    assert saved["in_use"]["exposure"] == 0.02
    assert any("exposure" in note for note in saved["notes"])
    assert read_settings(description)[0] == Settings(**CALIBRATION)


def test_ids_that_look_like_formulas_stay_text(tmp_path):
    table = clean().replace({"track_id": {1: "+A1", 2: "=1+1", 3: "@home"}})
    assert pd.read_csv(export(tmp_path / "a.csv", table)[0])["track_id"].tolist() == [
        "'+A1",
        "'=1+1",
        "'@home",
    ]
    assert pd.read_parquet(export(tmp_path / "a.parquet", table)[0])["track_id"][1] == "=1+1"


def test_a_failure_leaves_existing_files_as_they_were(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(nd.InputError, match="No space"):
        export(tmp_path / "a.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


def test_another_programs_json_is_spared(tmp_path):
    (tmp_path / "a.json").write_text("{}")
    assert export(tmp_path / "a.csv")[1].name == "a.settings.json"
    assert (tmp_path / "a.json").read_text() == "{}"


def test_version_1_settings_still_open_and_newer_ones_are_refused(tmp_path):
    saved = ROOT / "tests/data/saved/settings_v1.json"
    expected = Settings("100 nm", "0.02", sigma=["y_err", "x_err"], filter=Filter(D_min=0.1))
    assert read_settings(saved)[0] == expected
    (newer := tmp_path / "a.json").write_text(
        json.dumps(json.loads(saved.read_bytes()) | {"format_version": 4})
    )
    with pytest.raises(nd.InputError, match="newer"):
        read_settings(newer)
