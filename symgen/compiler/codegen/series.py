"""The numbers behind the elementary functions, which the core's C and the streams' assembly share."""

from fractions import Fraction
from math import comb, factorial, ldexp, log, pi

_HALF_PI = Fraction("1.57079632679489661923132169163975144209858469968755291")
_LOG2 = Fraction("0.69314718055994530941723212145817656807550013436025525")


def _pieces(number: Fraction, count: int, bits: int) -> list[float]:
    """Doubles that add up to a number. All but the last have `bits` bits, so small multiples are exact."""
    pieces = []
    for k in range(1, count):
        pieces.append(ldexp(int(number * 2 ** (bits * k - 1)), 1 - bits * k))
        number -= Fraction(pieces[-1])
    return [*pieces, float(number)]


def _economized(first: int, count: int) -> list[float]:
    """`count` coefficients in z = r**2, for the terms of sine's or cosine's series from r**first on.

    Chebyshev's economization, on |r| <= pi/4: each higher term gives way to the nearest lower polynomial.
    """
    series = [Fraction((-1) ** (n // 2), factorial(n)) for n in range(first, 24, 2)]
    end = (_HALF_PI / 2) ** 2
    while (n := len(series) - 1) >= count:
        shifted = [(-4 / end) ** k * Fraction(n * comb(n + k, 2 * k), n + k) for k in range(n + 1)]  # T_n
        series = [a - series[n] * t / shifted[n] for a, t in zip(series[:n], shifted)]
    return [float(a) for a in series]


ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, which then sits in the low bits
MODERATE_ANGLE = 1e5  # under 2**16 quarter turns; libm takes the larger ones
TWO_OVER_PI, HALF_PI = 2 / pi, _pieces(_HALF_PI, 3, 37)
SINE, COSINE = _economized(3, 6), [1.0, *_economized(2, 7)]
ONE_OVER_LOG2, LOG2 = 1 / log(2), _pieces(_LOG2, 2, 32)
EXPONENTIAL = [1 / factorial(k) for k in range(1, 14)]
