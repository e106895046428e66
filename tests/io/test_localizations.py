import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, FIT, INPUTS, as_frame, assert_expected, camera, clean


def test_linking_recovers_sparse_tracks_with_their_features():
    origin = np.column_stack(np.divmod(np.arange(36), 6)) * 5.0
    table = as_frame(camera(36, 15, 0.1, origin=origin, blinking=0.3))
    shuffled = table.rename(columns={"track_id": "truth"}).sample(frac=1, random_state=0)
    linked = nd.link(shuffled, search_range="1 um", memory=20, pixel_size=0.1)
    assert linked.groupby("track_id")["truth"].nunique().tolist() == [1] * 36
    found = nd.estimate(nd.load(linked, frame_interval=0.02))
    np.testing.assert_allclose(
        np.sort(found["D"]), np.sort(nd.estimate(nd.load(table, **CALIBRATION))["D"])
    )


@pytest.mark.parametrize(
    ("memory", "expected"), [(0, [0, 1, 2, 3]), (1, [0, 0, 1, 2]), (2, [0, 0, 0, 1])]
)
def test_memory_counts_frames_that_have_no_rows(memory, expected):
    table = pd.DataFrame({"frame": [5, 7, 10, 10**9], "y": 1.0, "x": 2.0})
    assert nd.link(table, search_range=1, memory=memory)["track_id"].tolist() == expected


def test_too_dense_to_link():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"frame": np.arange(400) % 2, "y": rng.random(400), "x": rng.random(400)})
    with pytest.raises(nd.InputError, match="too dense"):
        nd.link(table, search_range=1)


def bare():
    return clean().drop(columns=["y_err", "x_err"])


def test_errors_come_from_a_file_of_localizations():
    tracks = nd.load(bare(), errors_from=INPUTS / "no_track_ids.csv", **CALIBRATION)
    assert_expected(tracks)
    assert any("matched for 36 of 36" in note for note in tracks.notes)


def test_matching_across_units_and_frame_numbering():
    tracks = nd.load(bare(), errors_from=INPUTS / "same_nanometres.csv", **CALIBRATION)
    assert_expected(tracks)
    assert any("higher by 1" in note for note in tracks.notes)


def test_unmatched_points_are_left_out_and_none_matched_is_an_error():
    points = clean().drop(columns="track_id")
    found = nd.estimate(nd.load(bare(), errors_from=points.iloc[3:].round({"x": 2, "y": 2})))
    assert found["n_dropped"].tolist() == [3, 0, 0]
    assert found[FIT].equals(nd.estimate(nd.load(clean().iloc[3:]))[FIT])
    with pytest.raises(nd.InputError, match="No point of the tracks matches"):
        nd.load(bare(), errors_from=points.assign(x=points["x"] + 1))
