"""report.pdf and methods.txt."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from scipy import stats

import napari_diffusivity as nd
from napari_diffusivity.plots import pages
from napari_diffusivity.workflow.batch import reporting
from support import CALIBRATION, as_frame, camera

CONDITIONS = {"=1+1": [0.2, 0.21, 0.19, 0.2, 1.5], "007": [0.6, 0.7, 0.65, 0.55]}
ODD_NAMES = {("=1+1", 0): "$a_{b$", ("007", 1): "细"}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """The experiment, its folder, the text of each page, and any text that is off its page."""
    root, rows, outside = tmp_path_factory.mktemp("report"), [], []
    for condition, values in CONDITIONS.items():
        (root / "in" / condition).mkdir(parents=True)
        for index, D in enumerate(values):
            name = f"{condition}/{ODD_NAMES.get((condition, index), index)}.csv"
            table = as_frame(camera(120, 8, D, seed=len(rows), origin=3))
            if name == "007/0.csv":
                table = table.eval("time_s = frame / 2")
            table.to_csv(root / "in" / name, index=False)
            rows.append({"file": name, "replicate": f"day {index % 3}"})
    pd.DataFrame(rows).to_csv(root / "sheet.csv", index=False)
    save = pages.PdfPages.savefig

    def checking(pdf, page):
        save(pdf, page)
        for text in page.texts:
            right = text.get_window_extent().x1 / page.dpi
            outside.extend([text.get_text()] if right > pages.WIDTH - 0.2 else [])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pages.PdfPages, "savefig", checking)
        options = {"samples": root / "sheet.csv", "reference": "=1+1", **CALIBRATION}
        found = nd.run_batch(root / "in", root / "out", ask="pooled", **options)
    texts = [page.extract_text() for page in PdfReader(root / "out/report.pdf").pages]
    return found, root / "out", [" ".join(text.split()) for text in texts], outside


def test_the_first_page_has_the_means_and_the_test_over_replicates(batch):
    found, _, texts, _ = batch
    by_day = np.log(found.summary["D"]).groupby(
        [found.summary[n] for n in ("condition", "replicate")]
    )
    means = by_day.mean()
    test = stats.ttest_rel(means["007"], means["=1+1"])
    low, high = np.exp(stats.ttest_1samp(means["007"], 0).confidence_interval())
    ratio = np.exp(means["007"].mean() - means["=1+1"].mean())
    for expected in (
        f"{np.exp(means['007'].mean()):.3g} µm²/s ({low:.3g} to {high:.3g})",
        f"× {ratio:.3g}",
        f"p = {test.pvalue:.2g}",
        "paired t-test",
        "▲ day 2",
        "Calibration:",
    ):
        assert expected in texts[0]


def test_methods_and_cells_follow_with_outliers_warnings_and_names_as_text(batch):
    _, out, texts, outside = batch
    methods = Path(out, "methods.txt").read_text("utf-8")
    assert ("Methods" in texts[1], len(texts) <= 4, outside) == (True, True, [])
    assert all(each in methods for each in (nd.__version__, "Relich", "paired t-test", "20 ms"))
    cells = " ".join(texts[1:])
    assert re.findall(r"(\S+\.csv) (?:(?!\.csv).)*?Outlier", cells) == ["=1+1/4.csv"]
    assert all(each in cells for each in ("=1+1/$a_{b$.csv", "\\u7ec6.csv", "conflicts"))
    table = pd.read_csv(out / "pooled.csv", dtype=str)
    assert set(table["condition"]) == {"007", "'=1+1"}


def test_no_column_name_is_in_the_report(batch):
    found, _, texts, _ = batch
    tables = [found.summary, found.comparison, *found.answers.values(), *found.comparisons.values()]
    names = {name for table in tables for name in table if "_" in name}
    assert [name for name in names if name in " ".join(texts)] == []


def test_with_many_conditions_the_first_page_has_an_overview_and_every_mean(tmp_path, monkeypatch):
    for seed, condition in enumerate("aabbccddee"):
        (tmp_path / "in" / condition).mkdir(parents=True, exist_ok=True)
        table = as_frame(camera(20, 8, 0.1 * 2 ** (seed // 2), seed=seed))
        table.to_csv(tmp_path / f"in/{condition}/{seed}.csv", index=False)
    monkeypatch.setattr(reporting, "_cells", lambda *_: None)
    monkeypatch.setattr(reporting, "write_figure", lambda draw, path: path.touch())
    found = nd.run_batch(tmp_path / "in", tmp_path / "out", **CALIBRATION)
    page = " ".join(PdfReader(tmp_path / "out/report.pdf").pages[0].extract_text().split())
    means = np.exp(np.log(found.summary["D"]).groupby(found.summary["condition"]).mean())
    n_different = (found.comparison["p_adjusted"] < 0.05).sum()
    assert f"5 conditions: from {means['a']:.3g} µm²/s in a to {means['e']:.3g} µm²/s in e" in page
    assert f"{n_different} of 10 pairs" in page
    assert all(f"{mean:.3g} µm²/s (" in page for mean in means)


def test_a_cell_at_zero_is_not_said_to_have_geometric_means(tmp_path, no_report):
    for seed, condition in enumerate("aabbcc"):
        (tmp_path / "in" / condition).mkdir(parents=True, exist_ok=True)
        table = as_frame(camera(20, 8, 0.1, seed=seed))
        if seed == 5:
            table[["y", "x"]] = 1.0
        table.to_csv(tmp_path / f"in/{condition}/{seed}.csv", index=False)
    found = nd.run_batch(tmp_path / "in", tmp_path / "out", **CALIBRATION)
    assert found.comparison["ratio"].notna().tolist() == [True, False, False]
    methods = (tmp_path / "out/methods.txt").read_text("utf-8")
    assert "the means are arithmetic since a cell had a value of zero" in methods
    assert "geometric" not in methods
