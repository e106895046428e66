import pytest

import napari_diffusivity as nd
from support import CALIBRATION, FIT, INPUTS, assert_expected, clean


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
