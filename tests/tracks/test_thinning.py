import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.tracks.thinning import within_frames
from napari_diffusivity.tracks.trajectories import calibration_of
from support import CALIBRATION, FIT, as_frame, camera


@pytest.mark.parametrize("by_column", [False, True])
@pytest.mark.parametrize("stride", [1, 2])
def test_a_range_of_frames_is_loading_those_rows_alone(by_column, stride):
    table = as_frame(camera(30, 12, 0.3, first_frame=np.arange(30) * 2))
    column = table["frame"].to_numpy(float) if by_column else None
    tracks = within_frames(nd.load(table, **CALIBRATION, stride=stride), 20, 40, column)
    expected = nd.load(table[table["frame"].isin(range(20, 41, stride))], **CALIBRATION)
    assert tracks.track_id.tolist() == expected.track_id.tolist()
    np.testing.assert_allclose(nd.estimate(tracks)[FIT], nd.estimate(expected)[FIT])
    assert calibration_of(tracks).time_range == pytest.approx((0.4, 0.8))
    assert f"leaves out {30 - len(expected)} tracks" in tracks.notes[-1]


def test_a_range_that_holds_nothing_names_the_frames_that_there_are():
    with pytest.raises(nd.InputError, match="frames 0 to 4, and none from 7 to 9"):
        within_frames(camera(2, 5, 0.3, blinking=0), 7, 9)
    with pytest.raises(nd.InputError, match="none from 7 on"):
        within_frames(camera(2, 5, 0.3, blinking=0), 7, np.inf)
