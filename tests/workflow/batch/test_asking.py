from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.base.notices import warning
from napari_diffusivity.plots import spectrum
from napari_diffusivity.workflow.batch import one_file, reporting
from support import CALIBRATION, FLAGS, as_frame, camera, command, simulator, write_cells

pytestmark = pytest.mark.usefixtures("no_report")
WRITE_FIGURES = reporting.write_figures


def test_every_file_gets_the_commonest_number_of_states(tmp_path):
    for seed, (name, D) in enumerate({"a": [0.02, 1], "b": [0.02, 1], "c": [1]}.items()):
        as_frame(camera(150, 8, np.resize(D, 150), seed=seed)).to_csv(tmp_path / f"{name}.csv")
    found = nd.run_batch(tmp_path, tmp_path / "out", ask="populations", **CALIBRATION)
    table = pd.read_csv(tmp_path / "out/populations.csv")
    assert table["n_states"].tolist() == [2, 2, 2]
    assert "2 of 3 chose" in " ".join(found.notes)
    own = nd.fit_populations(nd.load(tmp_path / "a.csv", **CALIBRATION), model="molecules").states
    np.testing.assert_allclose(
        table.loc[0, ["molecule_fraction_0", "D_0"]].astype(float),
        own.loc[0, ["molecule_fraction", "D"]].astype(float),
        1e-3,
    )


def test_a_question_from_an_export_is_all_that_runs(tmp_path, monkeypatch):
    cells = write_cells(tmp_path / "in", "a/1.csv", "b/2.csv")
    nd.run_batch(cells, tmp_path / "out", ask="pooled", **CALIBRATION)
    command("map", cells / "a/1.csv", *FLAGS, "--bin-size", "5", "-o", tmp_path / "map.csv")
    asked, ask = [], one_file.ask
    monkeypatch.setattr(one_file, "ask", lambda q, *rest: asked.append(q.name) or ask(q, *rest))
    found = nd.run_batch(
        cells, tmp_path / "out", ask=["pooled", tmp_path / "map.json"], **CALIBRATION
    )
    assert asked == ["map", "map"]
    assert found.answers["map"]["median_D"][0] == pytest.approx(
        pd.read_csv(tmp_path / "map.csv")["D"].median(), 1e-12
    )


def test_each_file_has_its_labels_and_calibration(tmp_path):
    cells = write_cells(tmp_path / "in", "1.csv", "2.csv")
    np.save(cells / "1_mask.npy", np.full((40, 40), 3))
    np.save(tmp_path / "other.npy", np.full((40, 40), 5))
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("file,Pixel size (nm),labels,remark\n1.csv,,,\n2.csv,200,other.npy,\n")
    found = nd.run_batch(
        cells,
        tmp_path / "out",
        ask="regions",
        labels="{stem}_mask.npy",
        samples=sheet,
        **CALIBRATION,
    )
    for index, (size, column) in enumerate([(0.1, "D_3"), (0.2, "D_5")]):
        tracks = nd.load(cells / f"{index + 1}.csv", pixel_size=size, frame_interval=0.02)
        expected = nd.estimate_pooled(tracks)["D"][0]
        assert found.answers["regions"][column][index] == pytest.approx(expected, 1e-6)
    assert found.skipped["file"].tolist() == ["1_mask.npy"]
    assert "not used: 'remark'" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ask": "nothing"}, "neither a settings file nor one of"),
        ({"ask": "map"}, "needs its bin size"),
        ({"ask": "regions"}, "label image for each file"),
        ({"ask": {"map": {"bins": 1}}}, "mean nothing here: bins"),
        ({"reference": "c"}, "the conditions are: 'a'"),
        ({"jobs": 0}, "1 or more"),
    ],
)
def test_mistakes_are_refused_before_any_work(tmp_path, options, cause):
    with pytest.raises(nd.InputError, match=cause):
        nd.run_batch(write_cells(tmp_path / "in", "a/1.csv"), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_warning_from_a_files_own_choice_is_kept(tmp_path, monkeypatch):
    def ask(question, prepared, options):
        report = usual(question, prepared, options)
        if question.name == "populations" and options.get("n_states") is None:
            return replace(report, notices=[warning("There are too many states.")])
        return report

    usual, cells = one_file.ask, write_cells(tmp_path / "in", "1.csv")
    monkeypatch.setattr(one_file, "ask", ask)
    for _ in ("first run", "resumed"):
        found = nd.run_batch(cells, tmp_path / "out", ask={"populations": {"model": "tracks"}})
        for table in (found.summary, found.answers["populations"]):
            assert "too many states" in table["warnings"][0]


def test_the_bound_fraction_and_the_free_D_are_compared(tmp_path, monkeypatch):
    molecules, drawn = simulator("molecules"), []
    for seed, (condition, bound) in enumerate([("a", 0.6), ("b", 0.3)] * 2):
        case = molecules.CASES["realistic"] | {"fractions": (bound, 1 - bound), "seed": seed}
        cell = pd.DataFrame(molecules.simulate(**case)[0])
        (tmp_path / "in" / condition).mkdir(parents=True, exist_ok=True)
        cell[cell["track_id"] < 1500].to_csv(tmp_path / f"in/{condition}/{seed}.csv", index=False)
    monkeypatch.setattr(reporting, "_cells", lambda *_: None)
    monkeypatch.setattr(spectrum, "mean_spectra", lambda _, tables, limit: drawn.append(tables))
    timing = {"pixel_size": 1, "frame_interval": 0.0075, "exposure": 0.0015}
    monkeypatch.setattr(reporting, "write_figures", WRITE_FIGURES)
    found = nd.run_batch(tmp_path / "in", tmp_path / "out", ask="spectrum", **timing)
    table = found.comparisons["spectrum"].set_index("quantity")
    assert table["difference"]["bound_fraction"] == pytest.approx(-0.3, abs=0.07)
    assert table["ratio"]["free_D"] == pytest.approx(1, abs=0.15)
    assert {name: len(tables) for name, tables in drawn[0].items()} == {"a": 2, "b": 2}


def test_a_groups_name_does_not_decide_how_it_is_compared(tmp_path):
    for seed, (condition, D) in enumerate([("a", 2), ("a", 2), ("b", 0.5), ("b", 0.5)]):
        (tmp_path / "in" / condition).mkdir(parents=True, exist_ok=True)
        table = as_frame(camera(100, 8, D, seed=seed))
        table["part"] = np.where(table["track_id"] % 2, "nuclear fraction", "rest")
        table.to_csv(tmp_path / f"in/{condition}/{seed}.csv", index=False)
    command("pooled", tmp_path / "in/a/0.csv", *FLAGS, "--by", "part", "-o", tmp_path / "by.csv")
    line = ("batch", tmp_path / "in", "-o", tmp_path / "out", *FLAGS, "--ask", tmp_path / "by.json")
    (said,) = [each for each in command(*line).stderr.splitlines() if "nuclear fraction" in each]
    assert "% against" not in said
    table = pd.read_csv(tmp_path / "out/pooled_comparison.csv", index_col="quantity")
    assert table["ratio"]["D_nuclear fraction"] == pytest.approx(0.25, rel=0.2)
