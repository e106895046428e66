"""Tracks with known faults, in um and s. `case(name, seed)` gives (table, load options, true D)."""

import numpy as np
import pandas as pd

DT, PARTS = 0.02, 16  # The frame interval, and the parts of a frame that are simulated.


def _noise(rng, n, alpha):
    """Two axes of fractional Gaussian noise of unit variance."""
    if alpha == 1:
        return rng.normal(size=(n, 2))
    k = np.arange(2 ** int(np.ceil(np.log2(n))) + 1.0)
    cov = (np.abs(k + 1) ** alpha - 2 * k**alpha + np.abs(k - 1) ** alpha) / 2
    root = np.sqrt(np.maximum(np.fft.rfft(np.r_[cov, cov[-2:0:-1]]).real, 0))
    return np.fft.irfft(root * np.fft.rfft(rng.normal(size=(2, 2 * len(k) - 2))))[:, :n].T


def tracks(
    seed,
    steps=10_000,
    D=(0.1,),
    length=12,
    sigma=0.03,
    reported=1.0,
    spread=0.25,
    blind=False,
    lit=1.0,
    stated=True,
    drift=0.0,
    wrong=0.0,
    search=0.8,
    smooth=1,
    reach=np.inf,
    box=None,
    alpha=1.0,
    speed=0.0,
    switch=0.0,
    hops=0.0,
):
    """Tracks of `length` steps on average, 40 at a time. The true D is the mean of `D`.

    reported : the sigma column over the true errors; None for no column.
    spread, blind : the sd of ln sigma over points, which `photons` follows; sigma is blind to it.
    lit, stated : the exposure's share of the frame, and whether the options give it.
    drift, speed : in um/s, of the stage, and of each molecule in a direction of its own.
    wrong, search : the share of links that go to another molecule, and how far off it can be.
    hops : the share of tracks that go to and fro between two molecules 0.4 um apart.
    smooth : the frames in a running mean of the positions. reach : longer steps end the track.
    box, alpha, switch : the side of a cage; fBM's exponent; the chance a frame of the next D.
    """
    rng, D = np.random.default_rng(seed), np.asarray(D, float)
    counts = 1 + rng.geometric(1 / length, steps // length)
    track = np.repeat(np.arange(len(counts)), counts)
    n, rank = len(track), np.arange(len(track)) - (np.cumsum(counts) - counts)[track]
    frame = rank + rng.integers(0, n // 40, len(counts))[track]
    own = D[(track + np.cumsum(rng.random(n) < switch)) % len(D)]
    size = np.repeat(np.sqrt(2 * own * DT / PARTS**alpha), PARTS)[:, None]
    path = np.cumsum(np.r_[np.zeros((1, 2)), size * _noise(rng, n * PARTS, alpha)], axis=0)
    if box:
        path = np.abs(path % (2 * box) - box)
    position = (
        ((path[1:] + path[:-1]) / 2).reshape(n, PARTS, 2)[:, : round(lit * PARTS)].mean(axis=1)
    )
    error = sigma * np.exp(spread * rng.normal(size=n))
    position += error[:, None] * rng.normal(size=(n, 2))
    position = pd.DataFrame(position).rolling(smooth, min_periods=1).mean().to_numpy()
    turns = np.exp(2j * np.pi * rng.random((2, n)))
    moved = np.cumsum((rng.random(n) < wrong) * search * np.sqrt(rng.random(n)) * turns[0])
    moved += DT * (speed * rank * turns[1][track] + drift * frame * (0.6 + 0.8j))
    moved += (
        (rng.random(n) < hops)[track]
        * (np.cumsum(rng.random(n) < 0.25) % 2)
        * 0.4
        * turns[1][track]
    )
    position = position + np.c_[moved.real, moved.imag]
    starts = (rank == 0) | np.r_[True, np.hypot(*np.diff(position, axis=0).T) > reach]
    table = pd.DataFrame(
        {"track_id": np.cumsum(starts), "frame": frame, "y": position[:, 0], "x": position[:, 1]}
    )
    options = {"pixel_size": 1.0, "frame_interval": DT} | ({"exposure": lit * DT} if stated else {})
    if reported:
        table["sigma"], options["sigma"] = reported * (sigma if blind else error), "sigma"
    if blind:
        table["photons"] = 500 * (sigma / error) ** 2
    return table, options, float(D.mean())


MIX, FAST = {"D": (0.05, 2.0)}, {"D": (1.0,)}
STROBE = {"lit": 0.125, "stated": False}
# name: (the causes that should be named, the options of `tracks`)
CASES = {
    "clean": ("", {}),
    "clean_mix": ("", MIX),
    "clean_unstated": ("", MIX | {"stated": False}),
    "clean_no_errors": ("", {"reported": None, "stated": False}),
    "clean_short": ("", MIX | {"length": 3, "stated": False}),
    "clean_slow": ("", {"D": (0.005,), "stated": False}),
    "drift": ("drift", {"drift": 2.0}),
    "links": ("links", {"wrong": 0.02}),
    "links_no_errors": ("links", {"wrong": 0.02, "reported": None}),
    "links_hops": ("links", {"D": (0.005,), "hops": 0.05, "reported": None}),
    "exposure": ("exposure", FAST | STROBE),
    "exposure_mix": ("exposure", MIX | STROBE | {"reported": None}),
    "errors_small": ("errors", {"reported": 0.6}),
    "errors_large": ("errors", {"reported": 1.5}),
    "errors_blind": ("errors", {"blind": True, "spread": 0.5}),
    "smoothing": ("smoothing", {"smooth": 3, "length": 30}),
    "slight_drift": ("", {"drift": 0.5}),
    "slight_links": ("", {"wrong": 0.0007}),
    "slight_exposure": ("", FAST | {"lit": 0.875, "stated": False}),
    "slight_errors": ("", FAST | {"reported": 0.8}),
    "drift+links": ("drift links", {"drift": 2.0, "wrong": 0.02}),
    "drift+errors": ("drift errors", {"drift": 2.0, "reported": 0.6}),
    "drift+exposure": ("drift exposure", MIX | STROBE | {"drift": 2.0}),
    "links+errors": ("links errors", {"wrong": 0.02, "reported": 0.6}),
    "links+exposure": ("links exposure", {"D": (0.3,), "wrong": 0.02, "search": 1.5} | STROBE),
    "exposure+errors": ("exposure errors", MIX | STROBE | {"reported": 0.6}),
    "drift+smoothing": ("drift smoothing", {"drift": 2.0, "smooth": 3, "length": 30}),
    # The molecules' own motion, which nothing should mend. Their D is only nominal.
    "confined": ("", {"box": 0.3}),
    "subdiffusive": ("", {"alpha": 0.7}),
    "directed": ("", {"speed": 2.0}),
    "switching": ("", MIX | {"switch": 0.05}),
}


def case(name, seed, **changes):
    return tracks(seed, **CASES[name][1] | changes)
