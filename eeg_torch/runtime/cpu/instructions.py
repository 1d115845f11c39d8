"""What lets a loop be vectorised without fastmath. Within kernels, ``compiler`` replaces these bodies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any  # within a kernel, Numba checks the types
Scalar = Any
# Numba compiles a function anew for each literal that it is given, and this makes a plain number of one.
integer: Any = np.int64


def add(total: Scalar, term: Scalar) -> Scalar:
    """A sum whose terms may be taken in any order."""
    return total + term


def multiply(a: Scalar, b: Scalar) -> Scalar:
    """A product that is rounded as NumPy's is, and never fused with a sum."""
    return a * b


def lower(a: Scalar, b: Scalar) -> Scalar:
    """Undefined for NaN."""
    return min(a, b)


def higher(a: Scalar, b: Scalar) -> Scalar:
    """Undefined for NaN."""
    return max(a, b)


def choose(condition: Scalar, a: Scalar, b: Scalar) -> Scalar:
    """Without a branch."""
    return a if condition else b


def set_bits(word: Scalar) -> Scalar:
    return word.bit_count()


def log(x: Scalar) -> Scalar:
    """Of a positive number, inf or NaN."""
    return math.log(x)


def logarithm_for(width: int) -> Callable[[Scalar], Scalar]:
    """x = 2^e·m with m near 1, and ln m = 2·atanh((m − 1) / (m + 1)) by its series."""
    real: Any = np.dtype(f"f{width // 8}").type
    whole: Any = np.dtype(f"i{width // 8}").type
    digits, tiny, ln2 = np.finfo(real).nmant, np.finfo(real).tiny, real(math.log(2))
    root_half, lift = real(math.sqrt(0.5)).view(whole), real(2.0**digits)
    series = tuple(real(2 / (2 * term + 1)) for term in reversed(range(5 if width == 32 else 11)))

    def logarithm(x: Scalar) -> Scalar:
        bits = real(x * lift if x < tiny else x).view(whole)
        exponent = whole(bits - root_half) >> digits
        m = whole(bits - (exponent << digits)).view(real)
        s, total = (m - real(1)) / (m + real(1)), real(0)
        for term in range(len(series)):
            total = total * (s * s) + series[term]
        value = real(np.int32(exponent - (digits if x < tiny else 0))) * ln2 + s * total
        return value if x < real(np.inf) else x

    return logarithm
