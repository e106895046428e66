"""Seeded simulator and dense oracle for directed, confined and fractional motion.

Per axis, a Gaussian motion is set by gamma(u), half its mean squared displacement at lag u:
    free, directed: D u     ou: D tau (1 - exp(-u / tau))     fbm: D u**alpha
A point is the mean position over [t, t + exposure] plus a normal error of known variance.
The blur is integrated by quadrature, so no closed form is shared with the code under test.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

_K = (
    np.arange(-52, 53) / 16
)  # tanh-sinh rule on (0, 1): exact to rounding despite u**alpha at an end
_X = 1 / (1 + np.exp(-np.pi * np.sinh(_K)))
_W = np.pi / 64 * np.cosh(_K) / np.cosh(np.pi / 2 * np.sinh(_K)) ** 2


def _gamma(u, D, alpha, tau):
    return D * np.abs(u) ** alpha if tau is None else -D * tau * np.expm1(-np.abs(u) / tau)


def step_covariance(t, variance, exposure, D, alpha=1.0, tau=None):
    """Covariance of one axis's steps. `exposure` is one value or one a point; none may overlap."""
    t = np.asarray(t, float)
    e = np.broadcast_to(np.asarray(exposure, float), t.shape)
    i, j = np.triu_indices(len(t))
    pairs = np.stack(
        [t[j] - t[i] + (e[j] - e[i]) / 2, np.minimum(e[i], e[j]), np.maximum(e[i], e[j])]
    )
    key = np.round(pairs / (t[-1] - t[0]), 14)
    _, first, back = np.unique(key, axis=1, return_index=True, return_inverse=True)
    lag, short, long = pairs[:, first, None]
    # The time between two instants of two exposures has a trapezoid density: a top and two ramps.
    ramp = np.divide(short, long, out=np.zeros_like(long), where=long > 0)
    out = (long - short) / 2 + short * _X
    top = _gamma(lag + (long - short) * (_X - 0.5), D, alpha, tau)
    sides = _gamma(lag + out, D, alpha, tau) + _gamma(lag - out, D, alpha, tau)
    G = np.empty((len(t), len(t)))
    G[i, j] = G[j, i] = (((1 - ramp) * top + ramp * (1 - _X) * sides) @ _W)[back.ravel()]
    return np.diff(np.diff(np.diag(np.broadcast_to(variance, t.shape)) - G, axis=0), axis=1)


def log_likelihood(t, position, variance, exposure, D, alpha=1.0, tau=None, velocity=0.0):
    """Log density of the steps of one track, so its origin (or the well's centre) drops out.

    `position` is (n, d); `variance` is a constant, (n,) or (n, d). `velocity` is a vector, or
    "profile" (its best value), or "flat" (integrated out under a flat prior of density 1).
    """
    n, d = position.shape
    variance = np.broadcast_to(np.transpose(variance), (d, n))
    interval = np.diff(t + np.asarray(exposure) / 2)
    total = 0.0
    for axis in range(d):
        L = cholesky(step_covariance(t, variance[axis], exposure, D, alpha, tau), lower=True)
        r, g = solve_triangular(L, np.c_[np.diff(position[:, axis]), interval], lower=True).T
        if isinstance(velocity, str):
            r = r - g * (g @ r) / (g @ g)
            total += {"profile": 0.0, "flat": np.log(2 * np.pi / (g @ g)) / 2}[velocity]
        else:
            r = r - g * np.broadcast_to(velocity, d)[axis]
        total -= r @ r / 2 + np.log(np.diag(L)).sum() + (n - 1) * np.log(2 * np.pi) / 2
    return total


def _disc(rng, shape, dt, exposure, D, radius, substeps=40):
    """Reflected walk in a disc or ball. Not exact: it needs sqrt(2 D dt / substeps) << radius."""
    n_tracks, n_frames, d = shape
    x = rng.normal(size=(n_tracks, d))
    x *= radius * rng.random((n_tracks, 1)) ** (1 / d) / np.linalg.norm(x, axis=1, keepdims=True)
    lit, dark = (int(np.ceil(substeps * part / dt)) for part in (exposure, dt - exposure))
    seen = np.zeros(shape)
    for frame in range(n_frames):
        if not lit:
            seen[:, frame] = x
        for k in range(lit + dark):
            h = exposure / lit if k < lit else (dt - exposure) / dark
            new = x + rng.normal(0, np.sqrt(2 * D * h), x.shape)
            new *= np.minimum(1, 2 * radius / np.linalg.norm(new, axis=1, keepdims=True) - 1)
            if k < lit:
                seen[:, frame] += (x + new) / (2 * lit)
            x = new
    return seen


def simulate(
    n_tracks,
    n_points,
    D,
    *,
    dt,
    exposure,
    sigma,
    seed,
    alpha=1.0,
    tau=None,
    speed=0.0,
    radius=None,
    gaps=0.0,
    spread=0.0,
    n_dims=2,
):
    """Return frame (tracks, points), position (tracks, points, dims), variance (tracks, points).

    `alpha` gives fBm, `tau` a harmonic well (variance D tau an axis, entered at equilibrium),
    `radius` a reflecting disc, `speed` a velocity in a random direction. `gaps` is the chance to
    miss a frame. Errors are lognormal, with root mean square `sigma` and log spread `spread`.
    """
    rng = np.random.default_rng(seed)
    frame = np.cumsum(rng.geometric(1 - gaps, (n_tracks, n_points)), axis=1)
    frame -= frame[:, :1]
    shape = (n_tracks, frame.max() + 1, n_dims)
    if radius is None:
        C = step_covariance(np.arange(shape[1]) * dt, 0.0, exposure, D, alpha, tau)
        path = np.zeros(shape)
        path[:, 1:] = np.cumsum(
            cholesky(C, lower=True) @ rng.normal(size=path[:, 1:].shape), axis=1
        )
    else:
        path = _disc(rng, shape, dt, exposure, D, radius)
    heading = rng.normal(size=(n_tracks, 1, n_dims))
    heading /= np.linalg.norm(heading, axis=2, keepdims=True)
    position = (
        np.take_along_axis(path, frame[..., None], 1) + speed * dt * frame[..., None] * heading
    )
    error = sigma * np.exp(spread * rng.normal(size=frame.shape) - spread**2)
    return frame, position + error[..., None] * rng.normal(size=position.shape), error**2
