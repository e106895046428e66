import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from moving import simulated

import napari_diffusivity as nd
from napari_diffusivity.analysis.diffusion.msd import mean_squared_displacement
from napari_diffusivity.analysis.motion import predictions
from napari_diffusivity.plots import one_track
from napari_diffusivity.plots.style import finish
from napari_diffusivity.questions.motion import QUESTION, Options
from napari_diffusivity.tracks.trajectories import select
from support import camera


def drawn(plot, track, model=None):
    motion = nd.fit_motion(track, model=model).iloc[0] if model else None
    fitted = one_track.FittedTrack(track, nd.estimate(track).iloc[0], "recursive", 0.95, motion)
    plot(figure := Figure(), fitted)
    return figure.axes[0] if figure.axes else None


def labelled(artists, text):
    (found,) = (each for each in artists if text in each.get_label())
    return found


@pytest.mark.parametrize(("n_points", "D", "n_dims"), [(30, 0.1, 2), (200, 0.003, 1), (80, 1, 3)])
def test_the_band_holds_free_tracks_as_often_as_it_says(n_points, D, n_dims):
    tracks, inside = camera(120, n_points, D, n_dims=n_dims), []
    for index in range(len(tracks)):
        track = select(tracks, np.array([index]))
        curve = mean_squared_displacement(track, 0, D)
        inside += list(curve["msd"].between(*predictions.free_band(track, curve, D, 0.9)))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.045)


@pytest.mark.parametrize(
    ("motion", "fit"),
    [
        ({"speed": 2}, {"model": "directed", "speed": 2}),
        ({"tau": 0.03}, {"model": "confined", "size": 0.003**0.5}),
        ({"alpha": 0.5}, {"model": "anomalous", "alpha": 0.5, "D_lag": 0.02}),
    ],
)
def test_the_fitted_curve_is_the_mean_of_measured_ones(motion, fit):
    tracks = simulated(400, 100, **motion)
    curve = mean_squared_displacement(tracks, 0, 0.1)
    found = predictions.fitted_msd(
        select(tracks, np.array([0])), curve, pd.Series({"D": 0.1} | fit)
    )
    np.testing.assert_allclose(found, nd.msd(tracks, max_lag=20).groupby("lag")["msd"].mean(), 0.04)


def test_the_msd_plot_always_has_the_band_and_gains_the_fit():
    track = simulated(1, 200, tau=0.1)
    plain, fitted = drawn(one_track.msd, track), drawn(one_track.msd, track, "auto")
    assert (len(plain.collections), len(plain.lines), plain.get_title()) == (2, 1, "Track 0")
    assert labelled(fitted.lines, "confined fit").get_ydata()[-1] == pytest.approx(0.04, rel=0.3)
    assert fitted.get_title().startswith("Track 0: size 0.")
    assert fitted.get_title().endswith(") µm")


@pytest.mark.parametrize("n_dims", [2, 3])
def test_the_path_shows_the_well_or_the_velocity(n_dims):
    track = simulated(1, 300, tau=0.1, n_dims=n_dims)
    well = labelled(drawn(one_track.path, track, "confined").patches, "well")
    np.testing.assert_allclose(well.center, track.position.mean(axis=0)[:-3:-1], atol=0.02)
    assert well.radius == pytest.approx(0.2, rel=0.15)
    track = simulated(1, 100, speed=5, n_dims=n_dims)
    ends = labelled(drawn(one_track.path, track, "directed").lines, "velocity").get_xydata()
    np.testing.assert_allclose(
        ends[1] - ends[0], np.diff(track.position[[0, -1]].T)[:-3:-1, 0], atol=0.1
    )


@pytest.mark.parametrize("model", ["directed", "confined", "anomalous"])
@pytest.mark.parametrize(("n_points", "D"), [(2, 0.1), (30, 0), (30, 0.1)])
def test_any_fit_of_a_track_can_be_drawn(model, n_points, D):
    track = camera(1, n_points, D, n_dims=1)
    for plot in (one_track.msd, one_track.path):
        axes = drawn(plot, track, model)
        assert "nan" not in axes.get_title()
        assert np.isfinite(axes.get_ylim()).all()


@pytest.mark.parametrize(
    ("options", "label"),
    [
        (Options(), "tracks"),
        (Options(model="confined"), "size (µm)"),
        (Options(model="directed", by=[0, 1] * 6), "speed (µm/s)"),
    ],
)
def test_the_reports_figure_fits_a_small_panel(options, label):
    figure = Figure((3.7, 2), dpi=100, layout="constrained")
    QUESTION.ask(camera(12, 25, 0.1), options).draw(figure)
    finish(figure, "black", "white", 7.5)
    FigureCanvasAgg(figure).draw()
    assert figure.axes[0].get_xlabel() == label
    assert all(min(axes.bbox.size) > 80 for axes in figure.axes)
