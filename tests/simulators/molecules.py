"""Seeded single-molecule tracks with blur, defocus, bleaching, switching and tracker faults.

Units are µm and seconds. Needs numpy only, and shares no code with what it tests.
"""

import numpy as np

# Options of `simulate` for the cases that POPULATIONS.md names; each gives about 20,000 steps.
_SWITCHING = {"rates": [[0, 10], [10, 0]], "bleach": 0.05}
_TRACKER = {"radius": 0.8, "wrong": 0.03, "memory": 1, "miss": 0.05}
CASES = {
    "ideal": {"n_molecules": 6000, "slab": None, "bleach": 0.25},
    "defocus": {"n_molecules": 25000},
    "three states": {"n_molecules": 25000, "D": (0.01, 0.5, 5), "fractions": (0.3, 0.3, 0.4)},
    "short range": {"n_molecules": 6000, "slab": None, "bleach": 0.25, "radius": 0.6},
    "wrong links": {
        "n_molecules": 6000,
        "slab": None,
        "bleach": 0.25,
        "radius": 1.5,
        "wrong": 0.05,
    },
    "realistic": dict(n_molecules=25000, **_TRACKER),
    "switching": dict(n_molecules=1000, slab=None, exposure=0.0075, **_SWITCHING),
    "realistic switching": dict(n_molecules=7000, exposure=0.0075, **_TRACKER, **_SWITCHING),
}


def _expm(a):
    out = term = np.eye(len(a))
    for k in range(1, 12):
        term = term @ a / (1024 * k)
        out = out + term
    return np.linalg.matrix_power(out, 1024)


def simulate(
    n_molecules=20000,
    D=(0.01, 4.0),
    fractions=(0.5, 0.5),
    rates=None,
    *,
    dt=0.0075,
    exposure=0.0015,
    slab=0.7,
    edge=0.0,
    depth=4.0,
    width=15.0,
    n_frames=20000,
    bleach=0.15,
    miss=0.0,
    sigma=0.03,
    shape=8.0,
    radius=np.inf,
    memory=0,
    wrong=0.0,
    substeps=8,
    seed=0,
):
    """Return (table, truth): dicts of arrays, a row a detection, sorted by track and frame.

    rates[a][b] is the rate from a to b; if given, `fractions` becomes its steady state.
    slab=None sees every depth; `edge` is the sd by which the slab's faces are softened.
    `bleach` and `miss` are chances per frame. Errors are gamma with mean `sigma`.
    `wrong` is the share of links that join unrelated tracks, evenly over the search disc.
    truth["state"] is where most of the step INTO a row was spent, between mid-exposures:
    -1 on a track's first row and -2 for a wrong link. One-point tracks are kept.
    """
    rng, D = np.random.default_rng(seed), np.asarray(D, float)
    K, fractions = len(D), np.asarray(fractions, float)
    Q = np.zeros((K, K)) if rates is None else np.array(rates, float)
    Q -= np.diag(Q.sum(axis=1))
    if rates is not None:
        fractions = np.linalg.lstsq(np.r_[Q.T, np.ones((1, K))], np.eye(K + 1)[K], rcond=None)[0]
    lit = 2 * int(np.ceil(substeps * exposure / dt / 2))
    dark = int(np.ceil(substeps * (1 - exposure / dt)))
    spans = [exposure / max(lit, 1)] * lit + [(dt - exposure) / max(dark, 1)] * dark
    jumps = [_expm(Q * h).cumsum(axis=1)[:, :-1] for h in spans]

    who, state = np.arange(n_molecules), rng.choice(K, n_molecules, p=fractions / fractions.sum())
    x = rng.uniform(-0.5, 0.5, (n_molecules, 3)) * [depth, width, width]
    born, clock = rng.integers(n_frames, size=n_molecules), np.zeros((n_molecules, K))
    rows, age = [], 0
    while n := len(who):
        seen = np.zeros((n, 3)) if lit else x.copy()
        for j, (h, jump) in enumerate(zip(spans, jumps, strict=False)):
            if j == lit // 2:
                middle = clock.copy()
            sd = np.sqrt(2 * D[state] * h)[:, None]
            move = sd * rng.standard_normal((n, 3))
            if j < lit:  # the exact mean of a Brownian bridge over this sub-step
                seen += (x + move / 2 + sd * rng.standard_normal((n, 3)) / np.sqrt(12)) / lit
            x += move
            clock[np.arange(n), state] += h
            if rates is not None:
                state = (rng.random(n)[:, None] > jump[state]).sum(axis=1)
        z = np.abs((seen[:, 0] - depth / 2) % (2 * depth) - depth) - depth / 2  # mirror walls
        found = rng.random(n) >= miss
        if slab is not None:
            found &= np.abs(z + edge * rng.standard_normal(n)) < slab / 2
        rows.append(np.c_[who, born[who] + age, seen[:, 1:], middle][found])
        alive, age = rng.random(n) >= bleach, age + 1
        who, state, x, clock = who[alive], state[alive], x[alive], clock[alive]

    rows = np.concatenate(rows)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    error = rng.gamma(shape, sigma / shape, len(rows))
    rows[:, 2:4] += error[:, None] * rng.standard_normal((len(rows), 2))
    step = np.diff(rows, axis=0, prepend=-np.ones((1, 4 + K)))
    first = (step[:, 0] != 0) | (step[:, 1] > memory + 1) | (np.hypot(*step[:, 2:4].T) > radius)
    label = np.where(first, -1, step[:, 4:].argmax(axis=1))
    if wrong:
        if not np.isfinite(radius):
            raise ValueError("Wrong links need a finite radius.")
        order = np.argsort(rng.permutation(first.sum())[first.cumsum() - 1], kind="stable")
        rows, step, first, label, error = (a[order] for a in (rows, step, first, label, error))
        m = round(wrong / (1 - wrong) * (~first).sum())
        joined = rng.choice(np.flatnonzero(first)[1:], m, replace=False)
        hop = radius * np.sqrt(rng.random(m)) * np.exp(2j * np.pi * rng.random(m))
        step[joined, 1:4] = np.c_[rng.integers(1, memory + 2, m), hop.real, hop.imag]
        first[joined], label[joined] = False, -2
        walk = np.where(first[:, None], 0, step[:, 1:4]).cumsum(axis=0)
        head = np.flatnonzero(first)[first.cumsum() - 1]
        rows[:, 1:4] = rows[head, 1:4] + walk - walk[head]
    table = {
        "track_id": first.cumsum() - 1,
        "frame": rows[:, 1].round().astype(int),
        "y": rows[:, 2],
        "x": rows[:, 3],
        "sigma": error,
    }
    truth = {
        "fractions": fractions,
        "D": D,
        "rates": Q,
        "state": label,
        "molecule": rows[:, 0].astype(int),
    }
    return table, truth
