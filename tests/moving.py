"""Tracks that are not free, from a simulator that shares no code with the package."""

import numpy as np

import napari_diffusivity as nd
from support import simulator

OWN = {"directed": {"speed": 2}, "confined": {"tau": 0.1}, "anomalous": {"alpha": 0.6}}


def arrays(n_tracks, n_points, D=0.1, *, seed=0, sigma=0.03, **motion):
    """For anomalous motion, D is that at one frame."""
    K = D * 0.02 ** (1 - motion.get("alpha", 1))
    setting = {"dt": 0.02, "exposure": 0.02, "sigma": sigma, "gaps": 0.1, "seed": seed}
    return simulator("motions").simulate(n_tracks, n_points, K, **setting, **motion)[:2]


def as_tracks(frame, position, sigma=0.03):
    track = np.repeat(np.arange(len(frame)), frame.shape[1])
    return nd.Trajectories.from_arrays(
        track,
        0.02 * frame.ravel(),
        7 + position.reshape(len(track), -1),
        np.broadcast_to(np.square(sigma), (len(track), position.shape[2])),
        exposure=0.02,
        length_unit="um",
        time_unit="s",
    )


def simulated(*counts, sigma=0.03, **motion):
    return as_tracks(*arrays(*counts, sigma=sigma, **motion), sigma)


def covered(table, name, truth):
    return np.mean((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"]))
