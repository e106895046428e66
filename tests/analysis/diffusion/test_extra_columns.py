import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, clean


def test_place_time_and_features_become_a_value_a_track():
    rows = clean().assign(
        photons=np.arange(36.0),
        clone=lambda t: 2**60 + t["track_id"],
        D=7,
        kind=np.resize(["a", "b", "b"], 36),
    )
    tracks = nd.load(rows.sample(frac=1, random_state=0), **CALIBRATION)
    table = nd.estimate(tracks, keep=["y", "x", "time", "photons", "clone", "kind", "D"])
    groups = rows.groupby("track_id")
    np.testing.assert_allclose(table[["y", "x"]], 0.1 * groups[["y", "x"]].mean())
    np.testing.assert_allclose(table["time"], 0.02 * groups["frame"].min())
    np.testing.assert_allclose(table["photons"], groups["photons"].mean())
    assert table["clone"].tolist() == [2**60 + n for n in (1, 2, 3)]
    assert (table["kind"].tolist(), table["D_original"].tolist()) == (["b"] * 3, [7] * 3)
    pd.testing.assert_frame_equal(table.iloc[:, :11], nd.estimate(tracks))


def test_a_track_with_no_points_has_no_place_and_an_unknown_name_is_an_error():
    tracks = nd.Trajectories.from_arrays([1, 1, 2], [0, 1, 0], [1, 3, np.nan], 0.1, exposure=1)
    np.testing.assert_array_equal(nd.estimate(tracks, keep="x")["x"], [2, np.nan])
    with pytest.raises(nd.InputError, match="no column 'y'"):
        nd.estimate(tracks, keep="y")
