from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_diffusivity as nd
from support import camera, one_track


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 30))
def test_every_pair_counts_once_at_its_lag(seed, n_dims, max_lag):
    tracks = camera(5, [1, 2, 3, 9, 17], 0.3, seed=seed, n_dims=n_dims, blinking=0.4)
    pairs = pd.DataFrame(
        [
            (k, round((time[j] - time[i]) / 0.02), np.sum((position[j] - position[i]) ** 2))
            for k, (time, position, *_) in enumerate(one_track(tracks, k) for k in range(5))
            for i, j in combinations(range(len(time)), 2)
        ],
        columns=["track_id", "frames", "squared"],
    )
    expected = pairs[pairs["frames"] <= max_lag].groupby(["track_id", "frames"])["squared"]
    expected = expected.agg(["mean", "size"]).reset_index().eval("frames = 0.02 * frames")
    found = nd.msd(tracks, max_lag=max_lag)
    np.testing.assert_allclose(found.to_numpy(float), expected.to_numpy(float))
    assert found["lag"].nunique() == expected["frames"].nunique()


def test_irregular_times_keep_their_mean_lag_and_bad_tracks_have_no_rows():
    time = [0, 1.1, 2, 3.05, 0, 0]
    tracks = nd.Trajectories.from_arrays([1, 1, 1, 1, 2, 2], time, time, 0, exposure=0)
    found = nd.msd(tracks)
    assert (found["track_id"].tolist(), found["n_pairs"].tolist()) == ([1] * 3, [3, 2, 1])
    np.testing.assert_allclose(found["lag"], [3.05 / 3, 3.95 / 2, 3.05])
    with pytest.raises(nd.InputError, match="max_lag"):
        nd.msd(tracks, max_lag=0)
