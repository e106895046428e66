"""Fits of the motion where nobody stated the precision or the exposure, and on samples."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import napari_diffusivity as nd
from napari_diffusivity.analysis.motion import lognormal, screening
from napari_diffusivity.base.notices import Level
from napari_diffusivity.questions.motion import QUESTION, Options
from support import CALIBRATION, CASES, as_frame, camera, public_file

SUBDIFFUSION = {"source": CASES / "subdiffusion.csv", "pixel_size": 1, "frame_interval": 0.02}


def test_single_tracks_use_a_precision_that_was_fitted_under_their_motion():
    table = nd.fit_motion(nd.load(**SUBDIFFUSION, exposure=0.02), model="anomalous")
    assert table["alpha"].median() == pytest.approx(0.6, abs=0.06)
    assert table["sigma"].median() == pytest.approx(0.03, rel=0.1)
    assert "fitted again under anomalous motion" in table.attrs["notes"][0]


def test_a_precision_that_was_given_stays_in_use():
    table = nd.fit_motion(nd.load(**SUBDIFFUSION, exposure=0.02, sigma=0.04), model="anomalous")
    assert ("sigma" in table, table.attrs["notes"]) == (False, ())
    assert table["alpha"].median() > 0.75


@pytest.mark.parametrize("errors", ["gamma", "constant"])
@pytest.mark.parametrize("pooled", [False, True])
def test_stroboscopic_tracks_with_no_exposure_are_told_so(pooled, errors):
    table = as_frame(camera(150, 12, 2.0, exposure=0.002, errors=errors))
    report = QUESTION.ask(nd.load(table, **CALIBRATION), Options(model="anomalous", pooled=pooled))
    first = next(each for each in report.notices if each.level is Level.WARNING)
    assert "exposure could explain" in first.text
    assert first.fix.ask_for == "exposure"
    stated = nd.load(table, exposure=0.002, **CALIBRATION)
    assert nd.fit_motion(stated, model="anomalous", pooled=pooled).attrs["notes"] == ()


def test_a_well_that_no_exposure_explains_gets_only_a_note():
    tracks = nd.load(as_frame(camera(40, 40, 0.1, size=0.1)), **CALIBRATION)
    table = nd.fit_motion(tracks, model="confined", pooled=True)
    assert table.attrs["warnings"] == ()
    assert "No exposure was given" in table.attrs["notes"][0]


def test_the_quot_file_is_not_called_anomalous_without_a_word():
    tracks = nd.load(public_file("quot_halotag_nls.csv"), pixel_size=0.16, frame_interval=0.00748)
    table = nd.fit_motion(tracks, model="anomalous", pooled=True)
    assert table["alpha"][0] < 0.7
    assert "exposure could explain" in table.attrs["warnings"][0]


@pytest.mark.parametrize(("n_tracks", "n_points"), [(2000, 6), (60, 200)])
def test_a_large_group_is_fitted_on_a_sample_and_says_so(monkeypatch, n_tracks, n_points):
    monkeypatch.setattr(screening, "MOST_POOLED_POINTS", 1500)
    tracks = camera(n_tracks, n_points, 0.2, blinking=0)
    table = nd.fit_motion(tracks, model="directed", pooled=True, confidence=0.99)
    assert "sample of 1,500 of the 12,000 localizations" in table.attrs["notes"][0]
    assert table["D_low"][0] < 0.2 < table["D_high"][0]
    assert table["D_high"][0] / table["D_low"][0] > 1.15


@pytest.mark.parametrize("spread", [0.01, 0.1, 0.2, 0.4, 2.0])
@pytest.mark.parametrize(("n_steps", "refinement"), [(2, 1), (24, 1), (90, 2)])
def test_the_average_over_D_matches_quadrature(spread, n_steps, refinement):
    def log_likelihood(ln_D):
        return -n_steps / 2 * (ln_D + np.exp(-ln_D))

    def integrand(z, level):
        return np.exp(log_likelihood(level + spread * z) + n_steps / 2) * norm.pdf(z)

    ln_D, levels, fractions = np.arange(-14, 14, 0.3), np.array([0.13, -0.4]), np.array([0.7, 0.3])
    grid = lognormal.Grid(CubicSpline(ln_D, np.eye(len(ln_D))), refinement)
    # The floor is that which any precision puts under a real track's likelihood.
    table = lognormal.Table(grid, np.maximum(log_likelihood(ln_D), -3000)[None])
    expected = fractions @ [quad(integrand, -6, 6, (each,), points=[0])[0] for each in levels]
    found = table.log_average(levels, fractions, spread)[0]
    assert found == pytest.approx(np.log(expected) - n_steps / 2, abs=3e-3)
