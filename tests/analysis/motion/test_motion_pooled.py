"""Pooled fits of the motion."""

import numpy as np
import pandas as pd
import pytest
from moving import OWN, arrays, as_tracks, covered

import napari_diffusivity as nd
from napari_diffusivity.base.notices import Level, texts
from napari_diffusivity.questions.motion import QUESTION, Options
from support import camera


def joined(*parts):
    return as_tracks(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def unequal(seed, reported=0.03, **motion):
    """200 ten-point tracks with a lognormal D of median 0.1."""
    frame, path = arrays(200, 10, sigma=0, seed=seed, **motion)
    rng = np.random.default_rng([seed, 1])
    path *= np.exp(0.35 * rng.normal(size=(200, 1, 1)))
    return as_tracks(frame, path + 0.03 * rng.normal(size=path.shape), reported)


def test_pooling_short_tracks_of_unequal_D_finds_alpha():
    table = pd.concat(
        nd.fit_motion(unequal(seed, alpha=0.7), model="anomalous", pooled=True)
        for seed in range(12)
    )
    assert table["alpha"].mean() == pytest.approx(0.7, abs=0.04)
    for name, truth in {"alpha": 0.7, "D": 0.1, "D_spread": 0.7, "error_scale": 1}.items():
        assert covered(table, name, truth) > 0.8
    width = (table["alpha_high"] - table["alpha_low"]).mean()
    assert 0.6 < width / (3.92 * table["alpha"].std()) < 1.6


def test_wrong_errors_are_fitted_and_warned_of_rather_than_read_as_subdiffusion():
    tracks = unequal(0, reported=0.018)
    row = nd.fit_motion(tracks, model="anomalous", pooled=True).iloc[0]
    assert row["alpha_low"] < 1 < row["alpha_high"]
    assert 1.2 < row["error_scale_low"] < 0.03 / 0.018 < row["error_scale_high"]
    for pooled in (False, True):
        (warning,) = texts(QUESTION.ask(tracks, Options(pooled=pooled)).notices, Level.WARNING)
        assert "times the one in use" in warning


def test_groups_get_their_own_motion_and_a_mixed_one_a_warning():
    tracks = joined(*(arrays(25, 60, seed=2, **motion) for motion in (*OWN.values(), {})))
    names = np.repeat([*OWN, "free"], 25)
    report = QUESTION.ask(tracks, Options(by=names, confidence=0.99))
    table = report.table.set_index("group")
    assert table["model"].tolist() == table.index.tolist()
    for model, (name, truth) in zip(
        OWN, [("speed", 2), ("size", 0.1), ("alpha", 0.6)], strict=True
    ):
        assert covered(table.loc[[model]], name, truth) == 1
        assert report.numbers[f"{name}_{model}"] == pytest.approx(truth, rel=0.2)
    assert (covered(table, "D", 0.1), texts(report.notices, Level.WARNING)) == (1, ())
    mixed = QUESTION.ask(tracks, Options(model="anomalous", pooled=True))
    assert "unlike motions" in texts(mixed.notices, Level.WARNING)[0]


def test_bound_and_free_molecules_together_are_still_free():
    tracks = camera(600, 10, np.resize([0, 0, 0.5], 600))
    report = QUESTION.ask(tracks, Options(pooled=True, confidence=0.99))
    row = report.table.iloc[0]
    assert (row["model"], row["D_share"]) == ("free", pytest.approx(1 / 3, abs=0.03))
    assert covered(report.table, "D", 0.5) == covered(report.table, "error_scale", 1) == 1
    assert "several states" in texts(report.notices, Level.FINDING)[0]


def test_a_stray_track_does_not_drag_a_pooled_fit():
    frame, position = arrays(30, 30, tau=0.1)
    expected = nd.fit_motion(as_tracks(frame[1:], position[1:]), pooled=True)
    position[0, 9] += 500
    found = nd.fit_motion(as_tracks(frame, position), pooled=True)
    np.testing.assert_allclose(found[["D", "size"]], expected[["D", "size"]], rtol=0.01)


def test_groups_with_too_little_say_so():
    tracks = camera(7, [2, 2, 2, 1, 20, 20, 20], 0.1)
    table = nd.fit_motion(tracks, by=["a", "a", "a", "b", "c", "c", None])
    assert table["status"].tolist() == ["too_short", "too_short", "too_short_to_tell"]
    assert (table["n_tracks"].tolist(), table["D"].count()) == ([3, 0, 2], 1)
