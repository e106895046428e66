"""Logarithms of long products, in a form that vectorizes.

A product of variances is kept as a mantissa in [1, 2) and a power of two. That is exact, cannot
overflow, and needs one logarithm a track in place of one a step.
"""

import math

import numpy as np

from ..base.compiled import inlined

LN_2 = math.log(2)
LN_2PI = math.log(2 * math.pi)
SQRT_HALF = math.sqrt(0.5)
# Factors between 1e-75 and 1e75 are safe for this many multiplications.
FACTORS_PER_SPLIT = 4

# A float64 has 52 bits of fraction, below an exponent that is biased by 1023.
_FRACTION_BITS = (1 << 52) - 1
_BITS_OF_ONE = 1023 << 52
_BITS_OF_2_TO_52 = (1023 + 52) << 52


@inlined
def split(value: float) -> tuple[float, float]:
    """A positive number as (mantissa, power of two)."""
    bits = np.float64(value).view(np.int64)
    mantissa = np.int64((bits & _FRACTION_BITS) | _BITS_OF_ONE).view(np.float64)
    # AVX2 cannot convert 64-bit integers, so the power is read as the low bits of a float.
    shifted = np.int64(((bits >> 52) & 2047) | _BITS_OF_2_TO_52).view(np.float64)
    return mantissa, shifted - (2.0**52 + 1023)


@inlined
def log_scaled(value: float, power: float) -> float:
    """ln(value * 2**power), by the series of artanh around the square root of two."""
    mantissa, own_power = split(value)
    centred = mantissa * SQRT_HALF
    ratio = (centred - 1) / (centred + 1)
    square = ratio * ratio
    # Horner's rule for 1/3 + s/5 + s^2/7 + ..., which reaches double precision by 1/19.
    series = 1 / 13 + square * (1 / 15 + square * (1 / 17 + square * (1 / 19)))
    series = 1 / 7 + square * (1 / 9 + square * (1 / 11 + square * series))
    series = 1 / 3 + square * (1 / 5 + square * series)
    return 2 * ratio * (1 + square * series) + (power + own_power + 0.5) * LN_2
