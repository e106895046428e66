"""The centroid's columns, measured around fitted spots."""

import numpy as np
import pandas as pd
import pytest

from napari_diffusivity.imaging.moments import with_moments


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("x", [1, 15])
def test_the_mass_is_the_light_in_the_frame_even_at_its_edge(x, invert):
    rows, columns = np.mgrid[:24, :30]
    light = 100 * np.exp(-((rows - 12) ** 2 + (columns - x) ** 2) / (2 * 1.3**2))
    movie = [200 - light if invert else 200 + light]
    spots = pd.DataFrame({"frame": [0], "y": [12.0], "x": [float(x)], "width": [1.3]})
    measured = with_moments(spots, movie, np.arange(1), invert=invert)
    assert measured["mass"][0] == pytest.approx(light.sum(), rel=0.02)
