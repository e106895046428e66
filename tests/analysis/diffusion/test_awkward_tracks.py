"""Every analysis, on data with the faults that real files have."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, as_frame, camera

ANALYSES = {
    "estimate": lambda tracks: nd.estimate(tracks)["D"],
    "pooled": lambda tracks: nd.estimate_pooled(tracks)["D"],
    "positions": lambda tracks: nd.true_positions(tracks)["x"],
    "posterior": lambda tracks: nd.estimate_posterior(tracks)["D"],
    "noise": lambda tracks: [nd.fit_noise(tracks).sigma_high],
    "fit": lambda tracks: nd.check_fit(tracks)["p_value"],
    "populations": lambda tracks: nd.fit_populations(tracks).states["D"],
    "changes": lambda tracks: nd.find_changes(tracks)["D"],
    "drift": lambda tracks: nd.estimate(nd.remove_drift(tracks))["D"],
    "map": lambda tracks: nd.map_diffusion(tracks, bin_size=1, min_steps=1).table["D"],
}
load = partial(nd.load, **CALIBRATION)


@pytest.mark.parametrize("n_dims", [1, 2, 3])
@pytest.mark.parametrize("name", ANALYSES)
def test_bad_tracks_change_nothing_for_the_others(name, n_dims):
    good = as_frame(camera(40, 15, 0.1, n_dims=n_dims))
    rows = good.iloc[[0] * 5].assign(track_id=[-5, 100, 100, 101, 102], x=[np.nan, 1, 2, 3, np.nan])
    expected, found = (ANALYSES[name](load(table)) for table in (good, pd.concat([rows, good])))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(pd.Series(found).dropna(), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ANALYSES)
def test_exact_positions_with_a_track_that_never_moves(name):
    table = as_frame(camera(40, 15, 0.1, sigma=0))
    table.loc[table["track_id"] == 3, ["y", "x"]] = 5.0
    assert np.isfinite(ANALYSES[name](load(table, sigma=0))).mean() > 0.95


@pytest.mark.parametrize("name", ANALYSES)
def test_single_points_give_no_number(name):
    tracks = camera(6, 1, 0.1)
    if name in ("noise", "populations", "drift", "map"):
        with pytest.raises(nd.InputError, match="two or more points"):
            ANALYSES[name](tracks)
    else:
        assert np.isnan(ANALYSES[name](tracks)).all()


@pytest.mark.parametrize("name", ANALYSES)
def test_a_table_in_place_of_tracks(name):
    with pytest.raises(nd.InputError, match="load"):
        ANALYSES[name](as_frame(camera(2, 3, 1)))
