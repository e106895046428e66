import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_diffusivity as nd
from support import FIT, camera

from_arrays = nd.Trajectories.from_arrays


def arrays(tracks):
    ids = np.repeat(tracks.track_id, tracks.n_points)
    return ids, tracks.time.copy(), tracks.position.copy(), tracks.variance.copy()


@given(st.integers(0, 10**6), st.integers(1, 400) | st.just(20_000))
def test_rows_in_any_order_come_out_sorted(seed, n_rows):
    rng = np.random.default_rng(seed)
    ids, time = rng.integers(0, 4, n_rows) * rng.choice([3, 10**12]), rng.permutation(n_rows)
    tracks = from_arrays(ids, time, np.arange(n_rows), 1.0, exposure=0)
    assert tracks.position.ravel().tolist() == np.lexsort((time, ids)).tolist()
    assert tracks.track_id.tolist() == sorted(set(ids))


def test_arrays_are_read_only_copies():
    ids, time, position, variance = arrays(camera(3, 4, 0.1))
    tracks = from_arrays(ids, time, position, variance, exposure=0.02)
    position[:] = 0
    assert tracks.position.any()
    with pytest.raises(ValueError, match="read-only"):
        tracks.time[0] = 1


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [(2, np.nan, "no position"), (2, np.inf, "no position"), (1, np.nan, "no time")]
    + [(3, value, "whose precision") for value in (np.nan, np.inf, 0, -1)],
)
def test_an_unusable_row_becomes_a_counted_gap(column, value, reason):
    columns = arrays(camera(3, 6, 0.1))
    expected = nd.estimate(from_arrays(*(np.delete(c, 8, 0) for c in columns), exposure=0.02))
    columns[column][8] = value
    tracks = from_arrays(*columns, exposure=0.02)
    table = nd.estimate(tracks)
    assert table[FIT].equals(expected[FIT])
    assert table["n_dropped"].tolist() == [0, 1, 0]
    assert any("1 row" in note and reason in note for note in tracks.notes)


@pytest.mark.parametrize("nothing", [-1, "-1", "", None, "None", "ø", np.nan, pd.NA])
def test_rows_with_no_track_are_left_out(nothing):
    tracks = from_arrays([5, nothing, 5], [0, 1, 2], [0, 9, 1], 0.1, exposure=1)
    assert tracks.track_id.tolist() == [5]
    assert tracks.notes == ("Left out 1 row with no track.",)


def test_text_ids_that_look_like_numbers_stay_apart():
    tracks = from_arrays(["007", "7", "1.10", "1.1"], [0] * 4, [0] * 4, 1, exposure=0)
    assert tracks.track_id.tolist() == ["007", "1.1", "1.10", "7"]


def test_a_track_that_loses_every_row_keeps_its_place():
    tracks = from_arrays([1, 1, 2, 3], [0, 1, 0, 0], [0, 1, np.nan, 2], 0.1, exposure=1)
    table = nd.estimate(tracks)
    assert table["n_points"].tolist() == [2, 0, 1]
    assert table["status"].tolist() == ["ok", "too_short", "too_short"]


def test_a_flat_z_is_no_dimension_even_without_errors():
    ids, time, position, variance = arrays(camera(5, 8, 0.1))
    flat = from_arrays(
        ids, time, np.insert(position, 0, 3, 1), np.insert(variance, 0, np.nan, 1), exposure=0.02
    )
    assert nd.estimate(flat)[FIT].equals(nd.estimate(camera(5, 8, 0.1))[FIT])


@pytest.mark.parametrize(
    ("arguments", "exposure", "cause"),
    [
        (([], [], np.empty((0, 2)), 1), 0, "no rows"),
        (([1, 1], [0, 1], [0, 1], 1), 1.1, "longer than"),
        (([1, 1], [0, 1], [0, 1], 1), -1, "exposure"),
        (([1], [0, 1], [0, 1], 1), 0, "track_id has 1"),
        (([1, 1], [0, 1], np.ones((2, 4)), 1), 0, "shape"),
        (([1, 1], [0, 1], [0, 1], [1, 1, 1]), 0, "variance must"),
        (([1, 1], [0, 1], ["a", "b"], 1), 0, "numbers"),
        (([1, 1], [0, 1], [0, 1], np.nan), 0, "No usable rows"),
    ],
)
def test_bad_arrays_name_the_cause(arguments, exposure, cause):
    with pytest.raises(nd.InputError, match=cause):
        from_arrays(*arguments, exposure=exposure)
