"""Molecules in nuclei and bacteria, with what our models leave out: `case(NAME, seed)`.

Lengths are in um and times in s. A table has track_id, frame, y, x, true_sigma and true_state.
"""

import numpy as np
import pandas as pd


def fgn(rng, n, length, alpha):
    """Fractional Gaussian noise of unit variance, shape (n, length), by circulant embedding."""
    k = np.arange(length + 1.0)
    cov = (np.abs(k + 1) ** alpha - 2 * k**alpha + np.abs(k - 1) ** alpha) / 2
    root = np.sqrt(np.maximum(np.fft.rfft(np.r_[cov, cov[-2:0:-1]]).real, 0))
    white = np.fft.rfft(rng.normal(size=(n, 2 * length)))
    return np.fft.irfft(root * white)[:, :length]


def _from_axis(p, half):
    """The offset from the axis of a spherocylinder along x; `half` = 0 is a sphere."""
    out = p.copy()
    out[:, 2] -= np.clip(p[:, 2], -half, half)
    return out


def cell(
    seed,
    n=2500,
    D=(0.01, 4.0),
    share=(0.5, 0.5),
    dt=0.0075,
    exposure=0.001,
    radius=5.0,
    length=None,
    depth=0.7,
    soft=False,
    bleach=0.1,
    sigma=0.03,
    tails=None,
    z_rayleigh=None,
    sigma_spread=0.0,
    spread=0.0,
    bound_alpha=1.0,
    rates=None,
    reach=np.inf,
    frames=60,
    substeps=8,
    z_start=1.0,
):
    """Molecules in a nucleus (a sphere) or, with `length`, a rod-shaped bacterium.

    The axes are z, y, x.

    depth : of the slab; with `soft`, the FWHM of a Gaussian chance of detection. None sees all.
    bleach, sigma, spread : one value, or one a state. `spread` is the sd of ln D over molecules.
    tails : degrees of freedom of Student's t errors, scaled to the same variance.
    z_rayleigh : errors grow as 1 + (z / z_rayleigh)^2 with defocus.
    sigma_spread : the sd of ln sigma over molecules (bright and dim dyes).
    bound_alpha : state 0 is fBM, with MSD 2 D dt (t / dt)^alpha on an axis.
    z_start : only this far from the focus is simulated; a mirror there keeps the density even.
    rates : (0 to 1, 1 to 0), for two states.
    """
    rng = np.random.default_rng(seed)
    D, half = np.asarray(D, float), (length / 2 - radius if length else 0.0)

    def each(value):
        return np.broadcast_to(value, D.shape)

    box = np.array([min(radius, z_start), radius, radius + half])
    p = rng.uniform(-box, box, (4 * n, 3))
    p = p[np.linalg.norm(_from_axis(p, half), axis=1) < radius][:n]
    state = rng.choice(len(D), n, p=share)
    own, dim = rng.normal(size=n), np.exp(sigma_spread * rng.normal(size=n))
    lit = max(substeps * exposure / dt, 0)
    if bound_alpha == 1:  # the exposure in `substeps` parts, then the dark time in as many
        parts = (
            np.r_[np.full(substeps, exposure), np.full(substeps * (exposure < dt), dt - exposure)]
            / substeps
        )
        lit = substeps
    else:
        parts, lit = np.full(substeps, dt / substeps), max(round(lit), 1)
        slow = fgn(rng, 3 * n, frames * substeps, bound_alpha).reshape(n, 3, -1)
        slow *= np.sqrt(substeps ** (1 - bound_alpha))
    who, rows = np.arange(n), []
    for frame in range(frames):
        mean = np.zeros_like(p)
        for k, h in enumerate(parts):
            if rates is not None:
                state = np.where(
                    rng.random(len(p)) < np.asarray(rates)[state] * h, 1 - state, state
                )
            noise = rng.normal(size=p.shape)
            if bound_alpha != 1:
                noise = np.where(state[:, None] == 0, slow[who, :, frame * substeps + k], noise)
            before = p
            p = (
                p
                + noise
                * np.sqrt(2 * h * D[state] * np.exp(each(spread)[state] * own[who]))[:, None]
            )
            off = _from_axis(p, half)
            r = np.maximum(np.linalg.norm(off, axis=1, keepdims=True), 1e-12)
            p = p - 2 * np.maximum(r - radius, 0) * off / r
            p[:, 0] -= 2 * (p[:, 0] - np.clip(p[:, 0], -z_start, z_start))
            if k < lit:
                mean += (before + p) / 2 / lit
        z = mean[:, 0]
        seen = np.ones(len(p), bool) if depth is None else np.abs(z) < depth / 2
        if soft:
            seen = rng.random(len(p)) < np.exp(-4 * np.log(2) * (z / depth) ** 2)
        s = each(sigma)[state] * dim[who] * (1 + (z / z_rayleigh) ** 2 if z_rayleigh else 1)
        error = rng.normal(size=(len(p), 2))
        if tails:
            error *= np.sqrt((tails - 2) / rng.chisquare(tails, (len(p), 1)))
        rows.append(
            np.c_[who, np.full(len(p), frame), mean[:, 1:] + s[:, None] * error, s, state][seen]
        )
        alive = rng.random(len(p)) > each(bleach)[state]
        p, state, who = p[alive], state[alive], who[alive]
    rows = np.concatenate(rows)
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    step = np.diff(rows, axis=0)
    new = np.r_[
        True, (step[:, 0] != 0) | (step[:, 1] > 1) | (np.hypot(step[:, 2], step[:, 3]) > reach)
    ]
    start = rng.integers(0, 20_000, n)
    return pd.DataFrame(
        {
            "track_id": np.cumsum(new),
            "frame": rows[:, 1].astype(int) + start[rows[:, 0].astype(int)],
            "y": rows[:, 2],
            "x": rows[:, 3],
            "true_sigma": rows[:, 4],
            "true_state": rows[:, 5].astype(int),
        }
    )


def with_false_spots(
    table, seed, per_frame=0.3, centre=(3.0, 3.0), radius=1.5, frames=20_000, reach=1.2
):
    """Add false spots in a disc, during the first `frames`, and link every point anew.

    A false spot lasts one frame and has true_state -1. Links join consecutive frames, nearest
    pair first, up to `reach`.
    """
    rng = np.random.default_rng([seed, 1])
    n = rng.poisson(per_frame * frames)
    r, angle = radius * np.sqrt(rng.random(n)), rng.uniform(0, 2 * np.pi, n)
    false = pd.DataFrame(
        {
            "frame": rng.integers(0, frames, n),
            "y": centre[0] + r * np.sin(angle),
            "x": centre[1] + r * np.cos(angle),
            "true_sigma": table["true_sigma"].median(),
            "true_state": -1,
        }
    )
    points = pd.concat([table.drop(columns="track_id"), false]).sort_values("frame", kind="stable")
    position, frame = points[["y", "x"]].to_numpy(), points["frame"].to_numpy()
    edges, track = np.searchsorted(frame, np.arange(frame[-1] + 2)), np.arange(len(points))
    for old, new, stop in zip(edges, edges[1:], edges[2:], strict=False):
        if old == new or new == stop:
            continue
        distance = np.linalg.norm(position[old:new, None] - position[new:stop], axis=2)
        while distance.min() <= reach:
            i, j = np.unravel_index(distance.argmin(), distance.shape)
            track[new + j] = track[old + i]
            distance[i], distance[:, j] = np.inf, np.inf
    return points.assign(track_id=track).sort_values(["track_id", "frame"], ignore_index=True)


NUCLEUS = {"n": 4000, "reach": 1.2}
ROD = {
    "n": 1200,
    "radius": 0.5,
    "length": 3.0,
    "depth": None,
    "dt": 0.01,
    "exposure": 0.004,
    "bleach": 0.12,
    "reach": 0.8,
}
CASES = {
    "control": NUCLEUS,
    "chromatin": NUCLEUS | {"D": (0.05, 4), "bound_alpha": 0.5},
    "t_errors": NUCLEUS | {"tails": 4},
    "dim_dyes": NUCLEUS | {"sigma_spread": 0.3},
    "defocus_errors": NUCLEUS | {"sigma": 0.02, "z_rayleigh": 0.35, "soft": True},
    "soft_focus": NUCLEUS | {"soft": True},
    "lognormal": NUCLEUS | {"spread": 0.7},
    "switching": NUCLEUS | {"rates": (10, 10)},
    "switching_dim": NUCLEUS | {"rates": (10, 10), "sigma": 0.02, "z_rayleigh": 0.35, "soft": True},
    "rod_one": ROD | {"D": (3.0,), "share": (1.0,)},
    "rod_slow": ROD | {"D": (0.01, 1.0)},
    "rod_fast": ROD | {"D": (0.01, 5.0)},
    "rod_switching": ROD | {"D": (0.01, 3.0), "rates": (20, 20)},
}
# These add false spots to "control".
FALSE_SPOTS = {
    "patch": {},
    "dense_patch": {"per_frame": 1.5, "frames": 4000},
    "burst": {"per_frame": 15, "centre": (0, 0), "radius": 5.0, "frames": 300},
}


def case(name, seed, **changes):
    """The table, and the options that made it."""
    options = (
        {"dt": 0.0075, "exposure": 0.001}
        | CASES["control" if name in FALSE_SPOTS else name]
        | changes
    )
    table = cell(seed, **options)
    if name in FALSE_SPOTS:
        table = with_false_spots(table, seed, reach=options["reach"], **FALSE_SPOTS[name])
    return table, options
