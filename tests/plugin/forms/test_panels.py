import numpy as np
import pytest

import napari_diffusivity as nd
from support import as_frame, camera


@pytest.mark.parametrize(
    ("name", "feature", "expected"),
    [
        ("Check the fit", "p_value", lambda t: nd.check_fit(t)["p_value"]),
        ("Posterior D", "posterior_D", lambda t: nd.estimate_posterior(t)["D"]),
        (
            "Find populations",
            "state_probability",
            lambda t: nd.fit_populations(t, model="molecules").tracks["probability"],
        ),
    ],
)
def test_a_panel_shares_the_result_and_exports(
    add_tracks, open_dock, press, export, tmp_path, name, feature, expected
):
    layer = add_tracks(as_frame(camera(90, np.resize([1, 9, 20], 90), np.resize([0.02, 1], 90))))
    panel = open_dock(name)
    panel.run()
    assert "no result yet" in panel.job.message.value
    tab = open_dock().estimate
    tab.form.calibration.exposure.value = "0.01"
    press(panel)
    values = expected(nd.load(layer, exposure=0.01)).to_numpy()
    np.testing.assert_allclose(layer.features[feature], values[layer.data[:, 0].astype(int)])
    assert layer.color_by != "D"
    export(panel, tmp_path / "a.csv")
    panel.outputs.save_plot(tmp_path / "a.pdf")
    assert {"a.csv", "a.json", "a.pdf"} <= {path.name for path in tmp_path.iterdir()}
    press(tab)
    assert (feature in layer.features, panel.report, layer.color_by) == (False, None, "D")


def test_segments_are_coloured_along_the_track(main, add_tracks, press):
    table = as_frame(camera(2, 80, [np.repeat([0.01, 3], 40)], blinking=0))
    table.loc[table["frame"].isin([0, 60]), "x_err"] = np.nan
    layer = add_tracks(table)
    press(main.ask("changes"))
    D, frame = layer.features["segment_D"], layer.data[:, 1]
    assert D[frame < 37].between(0, 0.05).all()
    assert D[frame > 43].between(1.5, 6).all()
    assert layer.color_by == "segment_D"


@pytest.fixture
def halves(add_tracks):
    origin = np.random.default_rng(0).uniform(0, 8, (2500, 2))
    tracks = camera(2500, 8, np.where(origin[:, 1] < 4, 0.05, 0.5), origin=origin)
    return add_tracks(as_frame(tracks), translate=(0, 50, -20))


def test_the_map_lies_on_a_scaled_translated_layer(viewer, main, halves, press):
    panel = main.ask("map")
    panel.form.fields["bin_size"].value = "2"
    press(press(panel))
    error, image = (layer for layer in viewer.layers if "map" in layer.name)

    def at(layer, y, x):
        return layer.data[tuple(np.rint(layer.world_to_data((50 + y, x - 20))).astype(int))]

    assert [at(image, 3, x) for x in (0.1, 1.9, 6.1, 7.9)] == pytest.approx(
        [0.05, 0.05, 0.5, 0.5], rel=0.1
    )
    assert at(image, 3, 1.9) != at(image, 3, 2.1) == at(image, 3.9, 3.9)
    assert 0 < at(error, 3, 1) < 0.1


def test_regions_of_labels_and_shapes(viewer, main, halves, press):
    place = {"translate": (50, -20), "units": ("um", "um")}
    labels = viewer.add_labels(np.tile([4, 4, 4, 0, 0, 0, 9, 9], (8, 1)), **place)
    box, disc = [[0, 0], [8, 3]], [[4, 6.5], [3, 1]]
    shapes = viewer.add_shapes(
        [np.array(box), np.array(disc)], shape_type=["rectangle", "ellipse"], **place
    )
    panel = main.ask("regions")
    for layer, names in ((labels, [4, 9]), (shapes, [1, 2])):
        panel.form.fields["regions"].value = layer
        table = press(panel).report.table
        assert table["region"].tolist() == names
        np.testing.assert_allclose(table["D"], [0.05, 0.5], rtol=0.1)
