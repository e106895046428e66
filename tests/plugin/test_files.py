import shlex
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import napari_diffusivity as nd
from napari_diffusivity.plugin.files import get_reader
from napari_diffusivity.workflow.settings import Settings
from support import (
    CALIBRATION,
    CASES,
    FLAGS,
    INPUTS,
    ROOT,
    SAME,
    assert_expected,
    cases,
    clean,
    command,
    public_file,
)


def drop(viewer, path):
    return viewer.open(path, plugin="napari-diffusivity")[0]


def test_every_form_opens_and_gives_the_command_lines_table(viewer, tab, press, export, tmp_path):
    for path in [*SAME, INPUTS / "repeated_frame.csv"]:
        viewer.layers.clear()
        layer = drop(viewer, path)
        calibration = tab.form.calibration
        calibration.pixel_size.value, calibration.frame_interval.value = "0.1", "0.02"
        export(press(tab), tmp_path / "widget.csv")
        command("estimate", path, *FLAGS, "-o", tmp_path / "command.csv")
        found, expected = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("widget", "command"))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-8)
        assert set(layer.features["n_points"]) == set(expected["n_points"])


def test_huge_ids_cost_no_memory(viewer):
    drop(viewer, SAME[0])
    tracemalloc.start()
    layer = drop(viewer, INPUTS / "same_huge_ids_flat_z.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert (layer.ndim, layer.features["original_track_id"].min()) == (3, 3_000_000_001)


@pytest.mark.parametrize(
    "name",
    [
        "trackmate_model.xml",
        "trackmate_tracks.xml",
        "trackmate_v6_spots.csv",
        "minflux.npy",
        "plain_3d.csv",
    ],
)
def test_a_layer_gives_what_its_file_does(viewer, name):
    layer = drop(viewer, public_file(name))
    found, expected = (nd.estimate(nd.load(source)) for source in (layer, public_file(name)))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    assert bool(layer.graph) == ("model" in name)


@pytest.mark.parametrize("name", ["tracks.geff", "mtrackj.mdf"])
def test_a_geff_folder_and_an_mdf_file_can_be_dropped(viewer, name):
    (layer,) = viewer.open(CASES / name, plugin="napari-diffusivity")
    found, expected = (nd.estimate(nd.load(source)) for source in (layer, CASES / name))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


def test_other_files_are_declined(tmp_path):
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1.5,2.5\n")
    (tmp_path / "xy.csv").write_text("x,y\n1,2\n")
    (tmp_path / "notes.txt").write_text("Track x and y in each frame.\n")
    np.save(tmp_path / "image.npy", np.zeros((4, 4)))
    for path in [*tmp_path.iterdir(), INPUTS / "expected.csv"]:
        assert get_reader(str(path)) is None


def test_a_file_with_no_rows_says_so(viewer):
    with pytest.raises(nd.InputError, match="no rows"):
        drop(viewer, INPUTS / "header_only.csv")


def test_an_ambiguous_file_opens_the_column_chooser(viewer, main, finish, press, tmp_path):
    clean().assign(particle=range(36)).to_csv(path := tmp_path / "two.csv", index=False)
    with pytest.raises(nd.InputError, match="ambiguous"):
        drop(viewer, path)
    chooser = main.tabs.page("Get tracks").built["a track file"]
    finish(chooser)
    chooser.run()
    assert "Choose the column for track id" in chooser.job.message.value
    chooser.columns["track_id"].value = "track_id"
    press(chooser)
    assert_expected(nd.load(viewer.layers[0], **CALIBRATION))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_saved_layer_opens_the_same(viewer, tab, press, tmp_path, suffix):
    text = np.resize(["=SUM(A1)", "'=x", "007", 'a,"b"\nc', "µ", "NA"], 36)
    table = clean().replace({"track_id": {1: "-a", 2: "=b", 3: "c"}})
    table.assign(text=text, flag=table["x"] > 210, count=range(36)).to_parquet(
        tmp_path / "in.parquet"
    )
    layer = drop(viewer, tmp_path / "in.parquet")
    layer.features["gaps"] = pd.Series([None, "", "x"] * 12)
    layer.scale, layer.units, layer.translate = (0.02, 0.1, 0.1), ("s", "um", "um"), (0, 5, 6)
    layer.graph, layer.metadata["cell"], layer.name = {2: [0, 1]}, "3; day 2, 50%", "=mine"
    tab.form.calibration.exposure.value = "0.004"
    press(tab)
    path = tmp_path / f"saved.{suffix}"
    assert layer.save(str(path), plugin="napari-diffusivity") == [str(path)]
    viewer.layers.clear()
    again = drop(viewer, path)

    pd.testing.assert_frame_equal(again.features, layer.features, check_like=True)
    for name in ("data", "scale", "translate", "track_colors"):
        np.testing.assert_array_equal(getattr(again, name), getattr(layer, name))
    assert (again.units, again.graph, again.name) == (layer.units, layer.graph, layer.name)
    assert again.metadata["cell"] == layer.metadata["cell"]
    np.testing.assert_array_equal(nd.estimate(nd.load(path))["D"], layer.features["D"].unique())
    if suffix == "csv":
        cells = pd.read_csv(path, skiprows=1, dtype=str)[["text", "original_track_id"]]
        assert not cells.stack().str.match("[-=+@]").any()
        path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
        with pytest.raises(nd.InputError, match="cut short"):
            nd.load(path)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_version_1_files_still_open(viewer, suffix):
    layer = drop(viewer, ROOT / f"tests/data/saved/layer_v1.{suffix}")
    assert_expected(nd.load(layer))
    assert (layer.color_by, layer.features["original_track_id"][0]) == ("D", "cell_A-1")


def test_every_case_gives_the_commands_D_on_a_layer(viewer, tab, press):
    for case in [case for case in cases() if case["D"] and "--column" not in case["options"]]:
        viewer.layers.clear()
        layer, flags = drop(viewer, CASES / case["file"]), shlex.split(case["options"])
        given = {
            flag[2:].replace("-", "_"): text
            for flag, text in zip(flags[::2], flags[1::2], strict=True)
        }
        tab.form.show(Settings(**given))
        expected = nd.estimate(nd.load(CASES / case["file"], **given))
        pd.testing.assert_frame_equal(
            press(tab).session.result.table, expected, rtol=1e-5, obj=case["file"]
        )
        assert layer.features["D"].notna().all()


def test_a_layer_with_times_in_milliseconds_gives_what_its_file_does(viewer):
    rows = pd.read_csv(CASES / "layer_time_in_ms.csv")
    for jitter in (0, rows["t"] % 3 == 1):
        timed = rows.assign(t=rows["t"] + jitter)
        layer = viewer.add_tracks(timed.iloc[:, :4].to_numpy(), features=timed[["loc_error"]])
        for options in (CALIBRATION, {}):
            found, expected = (nd.estimate(nd.load(each, **options)) for each in (layer, timed))
            pd.testing.assert_frame_equal(found, expected)


def test_another_plugins_layer_whose_ids_start_again_is_coloured_by_group(tab, add_tracks, press):
    layer = add_tracks(
        pd.concat([clean().assign(file="a"), clean().eval("x = 2 * x").assign(file="b")])
    )
    table = press(tab).session.result.table
    assert_expected(table[table["group"] == "a"])
    assert set(layer.features["D"][layer.features["file"] == "a"]) == set(table["D"][:3])


def test_the_chooser_takes_a_table_columns_by_number_and_units(
    viewer, main, tab, finish, press, export, tmp_path
):
    rows = clean().eval("frame = 20 * frame").to_numpy()
    savemat(path := tmp_path / "two.mat", {"a": 2 * rows, "b": rows})
    with pytest.raises(nd.InputError, match='Choose one with "Table"'):
        drop(viewer, path)
    chooser = main.tabs.page("Get tracks").built["a track file"]
    finish(chooser)
    chooser.table.value = "b"
    finish(chooser)
    assert "192.572" in chooser.preview.value
    for number, role in enumerate(("track_id", "time", "y", "x"), 1):
        chooser.columns[role].value = f"column {number}"
    chooser.time_unit.value = "ms"
    press(chooser)
    tab.form.show(replace(tab.form.settings, pixel_size=0.1, sigma=["column 5", "column 6"]))
    export(press(tab), tmp_path / "D.csv")
    assert_expected(pd.read_csv(tmp_path / "D.csv"))
    assert command("estimate", "--settings", tmp_path / "D.json").exit_code == 0


def test_a_declined_table_points_to_the_chooser(tmp_path, monkeypatch):
    monkeypatch.setattr("napari.utils.notifications.show_info", (said := []).append)
    (tmp_path / "bare.csv").write_text("1,0,2.5,3.5\n1,1,2.6,3.6\n")
    np.save(tmp_path / "image.npy", np.zeros((99, 99)))
    assert [get_reader(str(path)) for path in tmp_path.iterdir()] == [None, None]
    assert ["bare.csv" in text and "Open track file" in text for text in said] == [True]
