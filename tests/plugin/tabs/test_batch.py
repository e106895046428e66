import pandas as pd
import pytest
from qtpy.QtWidgets import QMenu

from napari_diffusivity.workflow.settings_file import read_settings
from support import INPUTS, write_cells


def test_a_folder_and_its_questions_run_with_the_current_settings(viewer, main, press, tmp_path):
    folder = write_cells(tmp_path / "cells", "a/1.csv", "b/2.csv")
    (folder / "a/empty.csv").write_bytes((INPUTS / "header_only.csv").read_bytes())
    viewer.open(folder / "a/1.csv", plugin="napari-diffusivity")
    form = main.estimate.form
    form.calibration.frame_interval.value, form.rare.fields["min_points"].value = "30 ms", 3
    form.only_in.draw()
    main.ask("msd").form.show({"max_lag": 4})

    batch = main.go_to("Batch")
    batch.folder.value = folder
    batch.questions_button.native.click()
    menu = batch.questions_button.native.findChild(QMenu)
    next(each for each in menu.actions() if each.text() == "MSD").trigger()
    menu.close()
    assert "frame interval 30 ms" in batch.uses.value
    assert " against " in press(batch).card.headline.value
    assert "empty.csv" in batch.card.warning.notice.text

    results = tmp_path / "cells_results"
    used = read_settings(results / "tables/b/2.json").settings
    assert (used.frame_interval, used.min_points, used.region, used.sigma) == (
        "30 ms",
        3,
        None,
        None,
    )
    assert pd.read_csv(next(results.rglob("msd/b/2.csv")))["lag"].max() == pytest.approx(4 * 0.03)
    assert (results / "report.pdf").exists()
