"""The sample data: molecules that are slow inside a disc and fast around it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..io.layers.record import LayerRecord
from ..io.table import KEY
from ..tracks.simulation.simulate import simulate
from ..tracks.trajectories import track_of_point

# In µm and s.
PIXEL_SIZE, FRAME_INTERVAL = 0.1, 0.02
N_PIXELS, N_FRAMES, N_TRACKS = 160, 200, 420
# In µm²/s and µm.
SLOW_D, FAST_D, DISC_RADIUS = 0.04, 0.8, 4.0
# The mean localization precision of the tracks, in µm.
PRECISION = 0.022
# The spots' standard deviation in pixels, and the photons in a pixel of background.
SPOT_WIDTH, BACKGROUND = 1.2, 8


def sample_tracks() -> LayerRecord:
    """In pixels and frames, with the calibration on the layer."""
    return _tracks(PRECISION)


def sample_movie() -> NDArray[np.uint16]:
    """The molecules of `sample_tracks`, as a camera would record them."""
    # The spots lie at the true positions, since fitting them adds an error of its own. The same
    # random numbers with a tiny precision give the same paths.
    shrinkage = 1e-6
    exact = _tracks(PRECISION * shrinkage)
    exact.features["x_err"] /= shrinkage
    return render_movie(exact)


def _tracks(precision: float) -> LayerRecord:
    rng = np.random.default_rng(2016)
    width = N_PIXELS * PIXEL_SIZE
    origin = rng.uniform(1.2, width - 1.2, (4 * N_TRACKS, 2))
    radius = np.linalg.norm(origin - width / 2, axis=1)
    # A margin keeps most fast tracks out of the disc.
    slow = origin[radius < DISC_RADIUS][: N_TRACKS * 3 // 5]
    fast = origin[radius > DISC_RADIUS + 0.9][: N_TRACKS - len(slow)]
    tracks = simulate(
        N_TRACKS,
        np.minimum(3 + rng.geometric(1 / 16, N_TRACKS), 45),
        np.where(np.arange(N_TRACKS) < len(slow), SLOW_D, FAST_D),
        frame_interval=FRAME_INTERVAL,
        sigma=precision,
        errors="gamma",
        k=12,
        blinking=0.12,
        bleaching=1.5,
        origin=np.vstack([slow, fast]),
        first_frame=rng.integers(0, N_FRAMES - 20, N_TRACKS),
        seed=2016,
    )
    frame, position = np.rint(tracks.time / FRAME_INTERVAL), tracks.position / PIXEL_SIZE
    seen = (frame < N_FRAMES) & np.all((position >= 0) & (position <= N_PIXELS - 1), axis=1)
    error = np.sqrt(tracks.variance) / PIXEL_SIZE
    features = pd.DataFrame(
        {"y_err": error[:, 0], "x_err": error[:, 1], "true_D": tracks.features["true_D"]}
    )
    options = {
        "name": "sample tracks",
        "scale": [FRAME_INTERVAL, PIXEL_SIZE, PIXEL_SIZE],
        "units": ["s", "um", "um"],
        "metadata": {KEY: {"settings": {"exposure": FRAME_INTERVAL}}},
    }
    data = np.column_stack([track_of_point(tracks), frame, position])
    return LayerRecord("tracks", data[seen], features[seen].reset_index(drop=True), options)


def render_movie(tracks: LayerRecord) -> NDArray[np.uint16]:
    """A spot for each point, as bright as its localization precision implies, with shot noise."""
    photons = 3 * (SPOT_WIDTH / tracks.features["x_err"].to_numpy()) ** 2 + 100
    expected = np.full((N_FRAMES, N_PIXELS, N_PIXELS), float(BACKGROUND))

    def profile(centre: Floats) -> Floats:
        distance = (np.arange(N_PIXELS) - centre[:, None]) / SPOT_WIDTH
        return np.exp(-0.5 * np.minimum(distance**2, 100)) / (np.sqrt(2 * np.pi) * SPOT_WIDTH)

    for frame, image in enumerate(expected):
        shown = tracks.data[:, 1] == frame
        y, x = tracks.data[shown, 2:].T
        image += (photons[shown, None] * profile(y)).T @ profile(x)
    return np.random.default_rng(0).poisson(expected).astype(np.uint16)
