from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import napari_diffusivity as nd
from napari_diffusivity.plots.colours import CATEGORY_COLOURS
from napari_diffusivity.questions import all_questions
from napari_diffusivity.workflow.sample import SLOW_D, sample_tracks
from support import as_frame, camera

LEFT = Qt.MouseButton.LeftButton


def test_two_peaks_lead_to_the_bound_fraction_whose_limit_can_be_dragged(
    main, add_tracks, press, click, finish, export, qtbot, monkeypatch, tmp_path
):
    D = np.resize([0.02, 1.0], 300)
    table = as_frame(camera(300, np.resize([5, 8, 12], 300), D))
    layer = add_tracks(table.assign(cell=table["track_id"] // 150))
    card = press(main.estimate).card
    assert "Pooled" not in card.headline.value
    (pointer,) = [box for box in card.boxes if box.button and box.notice.fix.question == "spectrum"]
    click(pointer.button)
    analyse = main.tabs.page("Analyse")
    panel = analyse.built["Bound fraction"]
    assert (finish(panel), main.tabs.current) == ("", "Analyse")
    assert analyse.menu.choices[0] == "Bound fraction"
    assert analyse.menu.choices[-1].startswith("Check")
    assert len(analyse.menu.choices) == len(all_questions()) - 1
    assert layer.color_by == "bound_probability"
    is_slow = D[layer.data[:, 0].astype(int)] < 0.15
    assert np.mean((layer.features["bound_probability"] > 0.5) == is_slow) > 0.95

    expected = nd.fit_spectrum(nd.load(layer), bound_below=1).bound_fraction
    before, canvas = panel.card.headline.value, panel.card.plot.canvas
    qtbot.wait(100)
    to_pixels = panel.limit.axes.transData.transform
    start, end = (QPoint(round(to_pixels((x, 0))[0]), canvas.height() // 2) for x in (0.15, 1.01))
    with monkeypatch.context() as patch:
        patch.delattr("napari_diffusivity.analysis.populations.spectrum.fit.fit_spectra")
        QTest.mousePress(canvas, LEFT, pos=start)
        QTest.mouseMove(canvas, end)
        qtbot.waitUntil(lambda: panel.card.headline.value != before)
        QTest.mouseRelease(canvas, LEFT, pos=end)
    assert float(panel.form.values["bound_below"]) == 1
    assert export(panel, tmp_path / "bound.csv").startswith("Saved")
    assert pd.read_csv(tmp_path / "bound.csv")["bound_fraction"][0] == pytest.approx(expected)
    click(panel.card.warning.button)
    assert 0.04 < float(panel.form.values["bound_below"]) < 0.5

    assert panel.form.fields["by"].choices == (None, "cell")
    panel.form.fields["by"].value = "cell"
    assert "Cell 1" in press(panel).card.table.value
    main.go_to("Estimate")
    assert layer.color_by == "D"
    main.go_to("Analyse")
    assert layer.color_by == "bound_probability"


def test_wrong_links_of_the_sample_are_shown_and_cut(viewer, main, press, finish):
    sample = sample_tracks()
    place = {name: sample.options[name] for name in ("scale", "units")}
    viewer.add_points(sample.data[:, 1:], features=sample.features, **place)
    linker = main.go_to("Get tracks").choose("localizations")
    linker.form.show({"search_range": "0.8", "memory": 2})
    assert "tep" in press(linker).card.plot.figure.axes[0].get_xlabel()
    layer = press(main.estimate).session.layer

    def slow_mean():
        tracks = pd.DataFrame(layer.features).groupby(main.session.track_of_row)
        return tracks["D"].first()[tracks["true_D"].max() == SLOW_D].mean()

    assert slow_mean() > 1.5 * SLOW_D
    panel = press(main.ask("links"))
    assert layer.color_by == "doubtful_link"
    # The linker's own warning comes first, since the fixed range is the cause.
    too_dense, wrong_links = panel.card.boxes
    assert "spots are dense" in too_dense.notice.text
    wrong_links.button.native.click()
    finish(main.estimate)
    assert (main.tabs.current, slow_mean()) == ("Estimate", pytest.approx(SLOW_D, rel=0.1))


def test_a_fix_under_an_answer_asks_the_question_again(main, add_tracks, press, click, finish):
    tracks = camera(100, 40, 0.01)
    add_tracks(as_frame(replace(tracks, position=tracks.position + tracks.time[:, None])))
    main.estimate.form.calibration.exposure.value = "0.02"
    panel = press(main.ask("pooled"))
    click(panel.card.warning.button)
    assert (finish(panel), main.tabs.current, panel.card.warning) == ("", "Analyse", None)
    assert panel.report.table["D"][0] == pytest.approx(0.01, rel=0.1)


def test_switching_colours_each_step_by_category(main, add_tracks, press):
    tracks = camera(150, 40, [0.01, 2], rates=[[0, 5], [5, 0]], blinking=0)
    layer = add_tracks(as_frame(tracks))
    panel = main.ask("populations")
    assert panel.form.values["model"] == "molecules"
    panel.form.show({"model": "switching", "n_states": 2})
    assert press(panel).card.table.value.count("<tr>") == 3
    state = layer.features["step_state"].dropna()
    assert np.mean(state == tracks.features["true_state"][state.index]) > 0.9
    (key,) = main.session.legend.keys
    assert key.categories[-1] == "wrong link"
    colours = np.array([to_rgba(each) for each in CATEGORY_COLOURS])
    np.testing.assert_allclose(key.colours[:2], colours[:2], atol=1e-6)
    np.testing.assert_allclose(
        layer.track_colors[state.index], np.array(key.colours)[state.astype(int)], atol=1e-6
    )


def test_each_motion_has_its_legend(main, add_tracks, press):
    moving = camera(20, 100, 0.1, speed=np.resize([0, 3], 20), size=np.resize([0.08, np.inf], 20))
    layer = add_tracks(as_frame(moving))
    report = press(main.ask("motion")).report
    assert report.table["model"].equals(nd.fit_motion(moving)["model"])
    for feature, word in (
        ("motion_model", "motion"),
        ("motion_speed", "µm/s"),
        ("motion_size", "µm"),
    ):
        main.estimate.display.feature.value = feature
        assert (layer.color_by, word in main.session.legend.keys[0].label) == (feature, True)
        assert np.isfinite(layer.track_colors).all()
    explore = main.go_to("Explore")
    explore.select(1)
    explore.tabs.setCurrentIndex(2)
    assert "directed" in str(explore.plots["MSD"].figure.axes[0].get_legend_handles_labels()[1])
