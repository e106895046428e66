import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.workflow.sample import SLOW_D, sample_tracks
from support import as_frame, camera


def test_the_linked_sample_is_mended_by_one_button(viewer, from_menu, press, click, finish):
    sample = sample_tracks()
    place = {name: sample.options[name] for name in ("scale", "units")}
    viewer.add_points(sample.data[:, 1:], features=sample.features, **place)
    main = from_menu()
    linker = main.steps.page("Get tracks").built["localizations: link them"]
    linker.memory.value = 2
    press(linker)
    assert "step" in linker.plot.figure.axes[0].get_xlabel()
    layer = press(main).session.layer
    data = layer.data.copy()

    def slow_mean():
        tracks = pd.DataFrame(layer.features).groupby(main.session.track_of_row)
        return tracks["D"].first()[tracks["true_D"].max() == SLOW_D].mean()

    assert slow_mean() > 1.5 * SLOW_D
    press(main.ask("links"))
    assert layer.color_by == "doubtful_link"
    main.steps.go_to("Estimate")
    click(main.checks.buttons["links"])
    finish(main)
    assert slow_mean() == pytest.approx(SLOW_D, rel=0.1)
    np.testing.assert_array_equal(layer.data, data)


def test_switching_colours_each_step(from_menu, add_tracks, press):
    tracks = camera(150, 40, [0.01, 2], rates=[[0, 5], [5, 0]], blinking=0)
    layer = add_tracks(as_frame(tracks))
    main = press(from_menu())
    panel = main.ask("populations")
    assert panel.model.value == "molecules"
    panel.model.value, panel.n_states.value = "switching", 2
    press(panel)
    state = layer.features["step_state"].dropna()
    assert np.mean(state == tracks.features["true_state"][state.index]) > 0.9
    assert main.session.legend.keys[0].categories[-1] == "wrong link"


def test_each_motion_has_its_legend(from_menu, add_tracks, press):
    moving = camera(20, 100, 0.1, speed=np.resize([0, 3], 20), size=np.resize([0.08, np.inf], 20))
    layer = add_tracks(as_frame(moving))
    main = press(from_menu())
    report = press(main.ask("motion")).report
    assert report.table["model"].equals(nd.fit_motion(moving)["model"])
    for feature, word in (
        ("motion_model", "motion"),
        ("motion_speed", "µm/s"),
        ("motion_size", "µm"),
    ):
        main.colours.feature.value = feature
        assert (layer.color_by, word in main.session.legend.keys[0].label) == (feature, True)
        assert np.isfinite(layer.track_colors).all()
    explore = main.steps.go_to("Explore")
    explore.select(1)
    explore.tabs.setCurrentIndex(2)
    assert "directed" in str(explore.plots["MSD"].figure.axes[0].get_legend_handles_labels()[1])
