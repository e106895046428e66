import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_diffusivity as nd
from napari_diffusivity.tracks.frames import frame_grid, whole_frames


def one_track(time):
    return nd.Trajectories.from_arrays(
        np.zeros(len(time)), time, np.arange(len(time)), 1, exposure=0
    )


@given(st.integers(0, 10**6), st.floats(1e-3, 10), st.sampled_from([0, 0.02]))
def test_frames_are_recovered_from_times_with_gaps_and_jitter(seed, interval, jitter):
    rng = np.random.default_rng(seed)
    frames = np.r_[0, np.cumsum(rng.choice([1, 1, 1, 2], 12))]
    frames = np.r_[frames, frames[-1] + 1]
    tracks = one_track((frames + 1000 + rng.uniform(-jitter, jitter, len(frames)) / 2) * interval)
    grid = frame_grid(tracks)
    assert grid.regular
    assert grid.exact == (jitter == 0)
    assert grid.interval == pytest.approx(interval, rel=0.03)
    assert grid.count(np.diff(tracks.time)).tolist() == np.diff(frames).tolist()


def test_irregular_times_are_counted_in_median_steps():
    grid = frame_grid(one_track(np.cumsum([0, 0.7, 1.0, 1.9])))
    assert (grid.interval, grid.regular) == (1.0, False)


def test_only_rounding_errors_are_removed_from_frame_numbers():
    np.testing.assert_array_equal(whole_frames(np.array([0.3 / 0.1, np.nan])), [3, np.nan])
    assert whole_frames(np.array([1.0, 2.5])) is None
