import numpy as np
import pytest

from napari_diffusivity.analysis.checks.link_quality import link_quality
from napari_diffusivity.tracks.trajectories import track_of_point
from support import camera


@pytest.mark.parametrize(
    ("search_range", "width", "expected"),
    [(1.2, 300, []), (0.55, 300, ["Raise"]), (1.2, 15, ["dense"]), (0.55, 8, ["Raise", "dense"])],
)
def test_a_short_range_and_dense_spots_are_told(search_range, width, expected):
    origin = np.random.default_rng(0).uniform(0, width, (100, 2))
    tracks = camera(100, 20, 1.5, origin=origin, search_range=search_range, blinking=0)
    rows = np.random.default_rng(1).permutation(len(tracks.time))
    track, frame = track_of_point(tracks)[rows], np.rint(tracks.time / 0.02)[rows]
    found = link_quality(track, frame, tracks.position[rows], search_range, 0)
    assert len(found.step_lengths) == len(rows) - len(tracks)
    assert found.step_lengths.max() <= search_range
    assert len(found.notices) == len(expected)
    assert all(word in said.text for word, said in zip(expected, found.notices, strict=True))
    assert link_quality(track[:0], frame[:0], tracks.position[:0], 1, 0).notices == ()
