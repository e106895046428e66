"""Diffusion in a harmonic well: dx = -rate (x - centre) dt + sqrt(2 D) dW.

A Kalman filter follows the position at the start of each exposure. A constant passes through the
same filter, so that the centre can be integrated out under a flat prior.
"""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import kernel
from ..logarithms import LN_2PI
from ..points import Points, exposure_at
from .vectors import WIDTH, filled, finish, first_lane, load, multiplied, store

# Rate times duration. A well this weak is free diffusion to rounding error, and is not singular.
WEAKEST = 1e-14
# The terms are cached for this many intervals between points, which covers the usual gaps.
N_CACHED, N_TERMS = 8, 5
# Intervals that differ by less than this fraction differ by the rounding of the times.
SAME_TIME = 1e-10


@kernel
def exposure_terms(rate: float, exposure: float) -> tuple[float, float]:
    """The mean position in an exposure: the weight of the start in it, and its variance given that.

    Variances here are for D = 1.
    """
    b = rate * exposure
    share = -math.expm1(-b) / b if b > 0 else 1.0
    if b < 0.01:
        series = 2 / 3 - b * (1 / 2 - b * (7 / 30 - b * (1 / 12 - b * 31 / 1260)))
        return share, exposure * series
    return share, (2 * (1 - share) / b - share * share) / rate


@kernel
def half_msd(lag: Floats, exposure: Floats, rate: Floats) -> Floats:
    """Half the mean squared displacement of one axis at D = 1, with blur."""
    out = np.empty(len(lag))
    for i in range(len(lag)):
        share, blur = exposure_terms(rate[i], exposure[i])
        dark = max(lag[i] - exposure[i], 0.0)
        relaxed = -math.expm1(-rate[i] * dark) / rate[i] if rate[i] > 0 else dark
        out[i] = blur + share * share * relaxed
    return out


@kernel
def _fill_terms(rates: Floats, exposure: float, elapsed: float, terms: Floats) -> None:
    share = blur = kept = gained = shared = 0.0
    for j in range(WIDTH):
        rate = rates[j]
        if j == 0 or rate != rates[j - 1]:
            share, blur = exposure_terms(rate, exposure)
            lost = -math.expm1(-rate * elapsed)
            kept, gained = 1 - lost, lost * (2 - lost) / rate
            shared = exposure * share * share * math.exp(-rate * max(elapsed - exposure, 0.0))
        terms[0, j], terms[1, j], terms[2, j] = share, blur, kept
        terms[3, j], terms[4, j] = gained, shared


@kernel
def log_likelihood(
    points: Points, start: Ints, stop: Ints, D: Floats, rate: Floats, variance_factor: float
) -> tuple[Floats, Floats]:
    """ln L of each track at its rows of ``D`` and ``rate``, and the centre for the first pair.

    Rates must be positive. Their terms are cached by interval, while rows share them.
    """
    time, position, variance, exposure = points
    n_axes = position.shape[1]
    out, centre = np.empty((len(start), WIDTH)), np.empty((len(start), n_axes))
    totals, terms = np.empty((3, WIDTH)), np.empty((N_CACHED * N_TERMS, WIDTH))
    known_elapsed, known_exposure = np.empty(N_CACHED), np.empty(N_CACHED)
    n_known = 0
    for row in range(len(start)):
        first, end, values = start[row], stop[row], load(D, row)
        for j in range(WIDTH):
            if rate[row, j] != rate[max(row - 1, 0), j]:
                n_known = 0
        deviance, product, power = filled(n_axes * (end - first - 1) * LN_2PI), filled(1), filled(0)
        for axis in range(n_axes):
            spread = values / load(rate, row)
            expected = response = precision = score = filled(0)
            for i in range(first, end):
                # From start to start. Nothing follows the last point, so any interval serves it.
                before, shutter = min(i, end - 2), exposure_at(exposure, i)
                longer = exposure_at(exposure, before + 1) - exposure_at(exposure, before)
                elapsed = time[before + 1] - time[before] - longer / 2
                slot, n_slots = 0, min(n_known, N_CACHED)
                while slot < n_slots and (
                    abs(known_elapsed[slot] - elapsed) > SAME_TIME * elapsed
                    or known_exposure[slot] != shutter
                ):
                    slot += 1
                if slot == n_slots:
                    slot, n_known = n_known % N_CACHED, n_known + 1
                    known_elapsed[slot], known_exposure[slot] = elapsed, shutter
                    _fill_terms(rate[row], shutter, elapsed, terms[slot * N_TERMS :])
                at = slot * N_TERMS
                share, kept = load(terms, at), load(terms, at + 2)
                noise = variance_factor * variance[i, axis] + values * load(terms, at + 1)
                gained, shared = values * load(terms, at + 3), values * load(terms, at + 4)

                innovation_variance = share * share * spread + noise
                inverse = 1 / innovation_variance
                gain = (kept * share * spread + shared) * inverse
                innovation = (position[i, axis] - position[first, axis]) - share * expected
                constant = 1 - share * response
                deviance += innovation * innovation * inverse
                weight = constant * inverse
                precision += constant * weight
                score += innovation * weight
                expected = kept * expected + gain * innovation
                response = kept * response + gain * constant
                growth = kept * (kept * noise - 2 * share * shared) + share * share * gained
                spread = (spread * growth + (gained * noise - shared * shared)) * inverse
                product, power = multiplied(product, power, innovation_variance)
            best = score / precision
            centre[row, axis] = position[first, axis] + first_lane(best)
            deviance -= score * best
            product, power = multiplied(product, power, precision)
        store(totals, 0, deviance)
        store(totals, 1, product)
        store(totals, 2, power)
        finish(totals, out[row])
    return out, centre
