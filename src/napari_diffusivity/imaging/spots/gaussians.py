"""The Poisson maximum-likelihood fit of a few neighbouring spots, on a patch of one frame.

A spot is a Gaussian integrated over each pixel. A group of spots is an array with a row for each,
whose columns are y, x, the logarithm of its photons, and the logarithm of its width.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ...base.arrays import Floats
from .background import LEAST_BACKGROUND, Image
from .filters import Pixels

Y, X, LOG_PHOTONS, LOG_WIDTH, N_PARAMETERS = range(5)
# A patch reaches this many widths from each spot, which holds 99 % of its light.
PATCH_WIDTHS = 3.0
# The fit stops when a step would gain less than this in 2 ln L: a seventh of a standard error.
TOLERANCE, MAX_ITERATIONS = 0.02, 15
# In pixels. Narrower spots are single pixels, and wider ones are background.
NARROWEST, WIDEST = 0.5, 12.0

# For functions that only kernels call. They need no entry from Python, which is slow to compile.
subroutine = register_jitable(error_model="numpy", fastmath={"contract"})


class WidthPrior(NamedTuple):
    """A normal distribution of the logarithm of a spot's width."""

    mean: float
    sd: float


class Patch(NamedTuple):
    """A box of pixels, flattened. ``baseline`` is the light that the group does not explain."""

    top: int
    left: int
    height: int
    width: int
    photons: Floats
    baseline: Floats


@register_jitable(fastmath={"reassoc", "contract"})
def _dot(first: Floats, second: Floats, a: int, b: int) -> float:
    """The product of two rows. The sum may be reordered, which lets it vectorize."""
    total = 0.0
    for i in range(first.shape[1]):
        total += first[a, i] * second[b, i]
    return total


@subroutine
def _profile(centre: float, width: float, first: int, out: Floats) -> None:
    """Along one axis: each pixel's fraction of a spot, and its slopes by centre and by ln width."""
    integral = density = edge = 0.0
    for i in range(-1, out.shape[1]):
        last_integral, last_density, last_edge = integral, density, edge
        edge = (first + i + 0.5 - centre) / width
        if abs(edge) < 6:
            integral = 0.5 * math.erf(edge / math.sqrt(2))
            density = math.exp(-0.5 * edge * edge) / math.sqrt(2 * math.pi)
        else:
            integral, density = math.copysign(0.5, edge), 0.0
        if i >= 0:
            out[0, i] = integral - last_integral
            out[1, i] = (last_density - density) / width
            out[2, i] = last_density * last_edge - density * edge


@subroutine
def draw(light: Pixels, group: Floats, sign: float) -> None:
    """Add a group's light to a frame, or with a sign of -1 take it away."""
    for spot in group:
        photons, width = math.exp(spot[LOG_PHOTONS]), math.exp(spot[LOG_WIDTH])
        # Draw out to where less than a twentieth of a photon falls in a pixel.
        peak = photons / (2 * math.pi * width**2)
        radius = width * math.sqrt(2 * math.log(max(20 * peak, 20.0)))
        top, bottom = _span(spot[Y] - radius, spot[Y] + radius, light.shape[0])
        left, right = _span(spot[X] - radius, spot[X] + radius, light.shape[1])
        along_y, along_x = np.empty((3, bottom - top)), np.empty((3, right - left))
        _profile(spot[Y], width, top, along_y)
        _profile(spot[X], width, left, along_x)
        for y in range(top, bottom):
            in_row = sign * photons * along_y[0, y - top]
            for x in range(left, right):
                light[y, x] = max(light[y, x] + in_row * along_x[0, x - left], 0.0)


@subroutine
def _span(low: float, high: float, size: int) -> tuple[int, int]:
    """The pixels that hold these two places and those between, as a start and a stop."""
    start = min(max(math.floor(low + 0.5), 0), size - 1)
    return start, min(max(math.floor(high + 1.5), start + 1), size)


@subroutine
def patch_around(image: Image, group: Floats) -> Patch:
    """The pixels around a group, whose own light must not be in ``image.light``."""
    low_y = low_x = np.inf
    high_y = high_x = -np.inf
    for spot in group:
        radius = PATCH_WIDTHS * math.exp(spot[LOG_WIDTH])
        low_y, high_y = min(low_y, spot[Y] - radius), max(high_y, spot[Y] + radius)
        low_x, high_x = min(low_x, spot[X] - radius), max(high_x, spot[X] + radius)
    top, bottom = _span(low_y, high_y, image.photons.shape[0])
    left, right = _span(low_x, high_x, image.photons.shape[1])
    height, width = bottom - top, right - left
    photons, baseline = np.empty(height * width), np.empty(height * width)
    for y in range(top, bottom):
        for x in range(left, right):
            i = (y - top) * width + x - left
            photons[i] = image.photons[y, x]
            baseline[i] = max(image.background[y, x] + image.light[y, x], LEAST_BACKGROUND)
    return Patch(top, left, height, width, photons, baseline)


@subroutine
def _model(patch: Patch, group: Floats) -> Floats:
    """A row for the slope by each parameter, and a last row for the expected photons."""
    model = np.empty((N_PARAMETERS * len(group) + 1, len(patch.photons)))
    along_y, along_x = np.empty((3, patch.height)), np.empty((3, patch.width))
    last = len(model) - 1
    for i in range(len(patch.photons)):
        model[last, i] = patch.baseline[i]
    for k in range(len(group)):
        photons, width = math.exp(group[k, LOG_PHOTONS]), math.exp(group[k, LOG_WIDTH])
        _profile(group[k, Y], width, patch.top, along_y)
        _profile(group[k, X], width, patch.left, along_x)
        first, i = N_PARAMETERS * k, 0
        for y in range(patch.height):
            in_row, by_y = photons * along_y[0, y], photons * along_y[1, y]
            by_width = photons * along_y[2, y]
            for x in range(patch.width):
                fraction = along_x[0, x]
                model[first + Y, i] = by_y * fraction
                model[first + X, i] = in_row * along_x[1, x]
                model[first + LOG_PHOTONS, i] = in_row * fraction
                model[first + LOG_WIDTH, i] = by_width * fraction + in_row * along_x[2, x]
                model[last, i] += in_row * fraction
                i += 1
    return model


@subroutine
def _cost(patch: Patch, expected: Floats, group: Floats, prior: WidthPrior) -> float:
    """-2 ln of the likelihood times the prior, up to a constant of the patch."""
    cost = 0.0
    for i in range(len(expected)):
        if not math.isnan(patch.photons[i]):
            cost += 2 * (expected[i] - patch.photons[i] * math.log(expected[i]))
    for k in range(len(group)):
        cost += ((group[k, LOG_WIDTH] - prior.mean) / prior.sd) ** 2
    return cost


@subroutine
def cost_of(patch: Patch, group: Floats, prior: WidthPrior) -> float:
    """The cost of a group as it stands. It may have no spots."""
    return _cost(patch, _model(patch, group)[-1], group, prior)


@subroutine
def _scoring_terms(
    patch: Patch, model: Floats, group: Floats, prior: WidthPrior
) -> tuple[Floats, Floats]:
    """The slope of ln L by each parameter, and the Fisher information, both with the prior's."""
    n, n_pixels = len(model) - 1, model.shape[1]
    weighted, weight = np.empty((n + 1, n_pixels)), np.empty(n_pixels)
    for i in range(n_pixels):
        present = not math.isnan(patch.photons[i])
        weight[i] = 1 / model[n, i] if present else 0.0
        weighted[n, i] = patch.photons[i] * weight[i] - 1 if present else 0.0
    score, information = np.empty(n), np.empty((n, n))
    for a in range(n):
        for i in range(n_pixels):
            weighted[a, i] = model[a, i] * weight[i]
        score[a] = _dot(weighted, model, n, a)
        for b in range(a + 1):
            information[a, b] = information[b, a] = _dot(weighted, model, a, b)
        # This keeps the matrix invertible when a spot fades away.
        information[a, a] += 1e-3
    for k in range(len(group)):
        a = N_PARAMETERS * k + LOG_WIDTH
        score[a] -= (group[k, LOG_WIDTH] - prior.mean) / prior.sd**2
        information[a, a] += 1 / prior.sd**2
    return score, information


@subroutine
def _inverse(matrix: Floats, damping: float) -> Floats:
    """Of a positive definite matrix with its diagonal raised by a fraction, by Gauss-Jordan."""
    n = len(matrix)
    out = np.empty((n, n))
    for k in range(n):
        for b in range(n):
            out[k, b] = matrix[k, b]
        out[k, k] *= 1 + damping
    for k in range(n):
        scale = 1 / out[k, k]
        out[k, k] = 1.0
        for b in range(n):
            out[k, b] *= scale
        for a in range(n):
            if a != k:
                factor = out[a, k]
                out[a, k] = 0.0
                for b in range(n):
                    out[a, b] -= factor * out[k, b]
    return out


@subroutine
def _stepped(group: Floats, score: Floats, inverse: Floats) -> tuple[Floats, float]:
    """The group after a step of limited length, and the fall in cost that a full step promises."""
    moved, promised = np.empty((len(group), N_PARAMETERS)), 0.0
    for k in range(len(group)):
        for parameter in range(N_PARAMETERS):
            a, step = N_PARAMETERS * k + parameter, 0.0
            for b in range(len(score)):
                step += inverse[a, b] * score[b]
            promised += step * score[a]
            limit = 0.3 if parameter == LOG_WIDTH else 1.0
            moved[k, parameter] = group[k, parameter] + min(max(step, -limit), limit)
        moved[k, LOG_WIDTH] = min(max(moved[k, LOG_WIDTH], math.log(NARROWEST)), math.log(WIDEST))
    return moved, promised


@subroutine
def fit(patch: Patch, group: Floats, prior: WidthPrior) -> tuple[Floats, float, Floats]:
    """Damped Fisher scoring. Returns the fitted group, its cost, and its parameters' covariance."""
    model = _model(patch, group)
    cost = _cost(patch, model[-1], group, prior)
    score, information = _scoring_terms(patch, model, group, prior)
    damping = 0.0
    for _ in range(MAX_ITERATIONS):
        trial, promised = _stepped(group, score, _inverse(information, damping))
        if not promised > TOLERANCE:
            break
        model = _model(patch, trial)
        trial_cost = _cost(patch, model[-1], trial, prior)
        if trial_cost < cost:
            group, cost, damping = trial, trial_cost, damping / 5
            score, information = _scoring_terms(patch, model, group, prior)
        else:
            damping = max(5 * damping, 0.3)
    return group, cost, _inverse(information, 0.0)


@subroutine
def elongation(image: Image, spot: Floats) -> tuple[float, float]:
    """How clearly a drawn spot is not round, as a chi-square of two degrees, and its long axis.

    The residual is projected on the two quadrupoles. The axis is an angle from x towards y.
    """
    width = math.exp(spot[LOG_WIDTH])
    radius = PATCH_WIDTHS * width
    top, bottom = _span(spot[Y] - radius, spot[Y] + radius, image.photons.shape[0])
    left, right = _span(spot[X] - radius, spot[X] + radius, image.photons.shape[1])
    along_x = np.empty((3, right - left))
    _profile(spot[X], width, left, along_x)
    straight = diagonal = straight_variance = diagonal_variance = 0.0
    for y in range(top, bottom):
        dy = y - spot[Y]
        in_row = math.exp(-0.5 * (dy / width) ** 2)
        for x in range(left, right):
            if math.isnan(image.photons[y, x]):
                continue
            dx, shape = x - spot[X], in_row * along_x[0, x - left]
            weight = 1 / (image.background[y, x] + image.light[y, x])
            residual = image.photons[y, x] * weight - 1
            plus, cross = shape * (dx * dx - dy * dy), shape * 2 * dx * dy
            straight += plus * residual
            diagonal += cross * residual
            straight_variance += plus * plus * weight
            diagonal_variance += cross * cross * weight
    chi_square = straight**2 / straight_variance + diagonal**2 / diagonal_variance
    return chi_square, 0.5 * math.atan2(diagonal, straight)
