"""The paper's Laplace method, in the direct form of its supplement.

The unknowns are the true positions at the start of each frame, and one more at the end of the last
exposure. Point i measures (1 - a) x[i] + a x[i + 1], with a = exposure / (2 dt), and has the
variance q = v + 2 D exposure (1/3 - a/2). Unlike the main text's v - D exposure / 3, q is never
negative, so the Hessian is positive definite.

The integral over positions is Gaussian, so it equals the integrand's peak times the root of the
Hessian's determinant. Both come from eliminating the tridiagonal Hessian one unknown at a time.
Each pivot is scaled by q and by 2 D dt, which keeps it finite when either is zero.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import inlined, kernel
from .logarithms import LN_2PI, log_scaled, split
from .points import Points, Spans, exposure_at


@inlined
def _frame(points: Points, i: int, stop: int) -> tuple[float, float, float]:
    """The time to the next unknown, that unknown's share in point i, and q's part per unit D."""
    elapsed = exposure = exposure_at(points.exposure, i)
    if i + 1 < stop:
        longer = exposure_at(points.exposure, i + 1) - exposure
        elapsed = points.time[i + 1] - points.time[i] - longer / 2
    share = exposure / (2 * elapsed) if exposure > 0 else 0.0
    return elapsed, share, 2 * exposure * (1 / 3 - share / 2)


@inlined
def _first_unknown(share: float, own: float, diffusion: float) -> float:
    """The variance of x[1] about the first point, once x[0] is eliminated."""
    return own + (1 - share) ** 2 * diffusion


@inlined
def _eliminate(
    centre: float, width: float, share: float, own: float, diffusion: float
) -> tuple[float, float, float]:
    """Eliminate x[i], on which earlier points put a well of this centre and variance.

    Centres are relative to point i. Returns the scaled pivot, and the well on x[i + 1].
    """
    pivot = width + own + share * share * diffusion
    centre_after = centre * (own - share * (1 - share) * diffusion) / pivot
    width_after = (own * (width + diffusion) + (1 - share) ** 2 * diffusion * width) / pivot
    return pivot, centre_after, width_after


@kernel
def log_likelihood(points: Points, spans: Spans, D: Floats, row: Ints) -> Floats:
    """ln L of each whole track ``k`` at the values ``D[row[k]]``."""
    _, position, variance, _ = points
    n_values = D.shape[1]
    out = np.empty((len(row), n_values))
    centre, width, depth = np.empty(n_values), np.empty(n_values), np.empty(n_values)
    determinant, power = np.empty(n_values), np.empty(n_values)
    for k in range(len(row)):
        start, stop, values = spans.start[k], spans.stop[k], D[row[k]]
        for j in range(n_values):
            depth[j], determinant[j], power[j] = 0.0, 1.0, 0.0
        for axis in range(position.shape[1]):
            elapsed, share, blur = _frame(points, start, stop)
            for j in range(n_values):
                own = variance[start, axis] + values[j] * blur
                centre[j], width[j] = 0.0, _first_unknown(share, own, 2 * values[j] * elapsed)
            for i in range(start + 1, stop):
                elapsed, share, blur = _frame(points, i, stop)
                step, reported = position[i, axis] - position[i - 1, axis], variance[i, axis]
                for j in range(n_values):
                    miss, own = centre[j] - step, reported + values[j] * blur
                    pivot, centre[j], width[j] = _eliminate(
                        miss, width[j], share, own, 2 * values[j] * elapsed
                    )
                    depth[j] += miss * miss / pivot
                    determinant[j], gained = split(determinant[j] * pivot)
                    power[j] += gained
        constant = position.shape[1] * (stop - start - 1) * LN_2PI
        for j in range(n_values):
            out[k, j] = -0.5 * (constant + depth[j] + log_scaled(determinant[j], power[j]))
    return out


@kernel
def most_likely_positions(
    points: Points, start: Ints, stop: Ints, D: Floats, mean: Floats, error: Floats
) -> None:
    """Write each frame-start position and its standard error, by back-substitution."""
    _, position, variance, _ = points
    for k in range(len(D)):
        first, end = start[k], stop[k]
        for axis in range(position.shape[1]):
            # Going forward, the outputs hold the well that earlier points put on each unknown.
            elapsed, share, blur = _frame(points, first, end)
            own = variance[first, axis] + D[k] * blur
            centre, width = 0.0, _first_unknown(share, own, 2 * D[k] * elapsed)
            for i in range(first + 1, end):
                elapsed, share, blur = _frame(points, i, end)
                centre -= position[i, axis] - position[i - 1, axis]
                mean[i, axis], error[i, axis] = centre, width
                own = variance[i, axis] + D[k] * blur
                if width + own > 0:
                    _, centre, width = _eliminate(centre, width, share, own, 2 * D[k] * elapsed)
            for i in range(end - 1, first - 1, -1):
                elapsed, share, blur = _frame(points, i, end)
                own, diffusion = variance[i, axis] + D[k] * blur, 2 * D[k] * elapsed
                # Point i and x[i + 1] put their own well on x[i], linear in x[i + 1].
                total = _first_unknown(share, own, diffusion)
                pull = (own - share * (1 - share) * diffusion) / total if total > 0 else 0.0
                near = own * diffusion / total if total > 0 else 0.0
                earlier = 0.0
                if i > first and near > 0:
                    earlier = near / (near + error[i, axis])
                centre = (1 - earlier) * pull * centre + (earlier * mean[i, axis] if earlier else 0)
                width = (1 - earlier) * near + ((1 - earlier) * pull) ** 2 * width
                mean[i, axis], error[i, axis] = position[i, axis] + centre, np.sqrt(width)
                if i > first:
                    centre += position[i, axis] - position[i - 1, axis]
