import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import napari_diffusivity as nd
from napari_diffusivity.analysis.checks.time_scale import find_trend
from napari_diffusivity.questions.strides import QUESTION
from support import CALIBRATION, FIT, as_frame, camera, clean, public_file


@given(st.integers(0, 10**6), st.integers(0, 5), st.integers(1, 5))
def test_thinning_is_loading_those_rows_alone(seed, skip_first, stride):
    table = as_frame(camera(8, 30, 0.2, seed=seed, first_frame=np.arange(8) * 3))
    kept = table[
        (table.groupby("track_id").cumcount() >= skip_first) & (table["frame"] % stride == 0)
    ]
    found = nd.estimate(nd.load(table, skip_first=skip_first, stride=stride, **CALIBRATION))
    assert (found["n_points"] + found["n_dropped"] == 30).all()
    expected = nd.estimate(nd.load(kept, **CALIBRATION))
    np.testing.assert_array_equal(found[found["n_points"] > 0][FIT], expected[FIT])


def test_a_row_is_the_pooled_D_at_its_stride():
    table = as_frame(camera(40, 60, 0.2))
    found = nd.estimate_by_stride(nd.load(table, **CALIBRATION)).set_index("stride")
    expected = nd.estimate_pooled(nd.load(table, stride=3, **CALIBRATION))
    assert found.loc[3, list(expected)].tolist() == expected.iloc[0].tolist()


def test_free_tracks_are_seldom_flagged_though_the_fast_ones_are_short():
    D, lengths = np.resize([0.01, 0.3, 3], 150), np.resize([80, 25, 6], 150)
    flagged = [find_trend(camera(150, lengths, D, seed=seed)).direction for seed in range(100)]
    assert not any(flagged)


def test_the_ratio_follows_subdiffusion():
    found = nd.estimate_by_stride(camera(300, 40, 0.5, alpha=0.7, exposure=0, blinking=0)).dropna(
        subset="relative_D"
    )
    np.testing.assert_allclose(found["relative_D"], found["stride"] ** -0.3, atol=0.04)


def test_the_verdict_and_the_plot_of_the_gems_agree():
    tracks = nd.load(public_file("trackpy_gems.txt"), pixel_size=0.134, frame_interval=0.01)
    report, figure = QUESTION.ask(tracks, QUESTION.options()), Figure()
    report.draw(figure)
    plotted = figure.axes[0].lines[-1].get_ydata()[-1]
    assert report.headline == f"D falls by {100 * (1 - plotted):.0f} % from 1 to 8 frames."


def test_smoothing_rises_and_confinement_falls():
    table = as_frame(camera(60, 200, 0.2, blinking=0, sigma=0.002))
    smooth = table.groupby("track_id")[["y", "x"]].transform(lambda x: x.ewm(alpha=0.7).mean())
    tracks = nd.load(table.assign(**smooth), **CALIBRATION)
    found = nd.estimate_by_stride(tracks)
    assert found["D"][0] < 0.14
    assert found["D"][found["advised"]].item() == pytest.approx(0.2, rel=0.15)
    assert find_trend(tracks).direction == 1
    held = nd.load(
        table.assign(y=2 * np.sin(table["y"] / 2), x=2 * np.sin(table["x"] / 2)), **CALIBRATION
    )
    assert find_trend(held).direction == -1
    assert not nd.estimate_by_stride(held)["advised"].any()
    assert not find_trend(camera(500, 3, 0.2)).is_tested


def test_the_beads():
    beads = nd.remove_drift(
        nd.load(
            public_file("trackpy_beads_drifting.csv"), pixel_size=1 / 2.85, frame_interval=1 / 24
        )
    )
    found = nd.estimate_by_stride(beads)
    assert find_trend(beads).direction == 1
    assert 0.38 <= found["D"][found["advised"]].item() <= 0.42


@pytest.mark.parametrize(
    "options", [{"stride": 0}, {"skip_first": -1}, {"stride": 1.5}, {"skip_first": 99}]
)
def test_bad_options_are_named(options):
    with pytest.raises(nd.InputError, match=next(iter(options))):
        nd.load(clean(), **options)


def test_an_exposure_column():
    table = clean().assign(**{"lit [ms]": np.resize([5, 10, 20], 36)})
    tracks = nd.load(table, exposure="lit", **CALIBRATION)
    np.testing.assert_allclose(tracks.exposure, tracks.features["lit [ms]"] / 1000)
    with pytest.raises(nd.InputError, match="longer than the frame interval"):
        nd.load(table, exposure="lit", frame_interval=0.01)
