"""What a loop can do with vectors. These bodies never run: ``lowering`` gives Numba their machine code.

Vectors also take ``+ - * /``, ``abs``, ``<``, ``==``, and ``lower``, ``higher`` and ``choose`` of
``instructions``. Complex vectors take ``+`` and ``-``, and ``*`` by a number. A pointer takes ``[index]``,
which is not checked, and ``+ index``.
"""

from typing import Any

from eeg_torch.runtime.cpu.instructions import Array, Scalar

Vector = Any
Pointer = Any

MOST_LANES = 16


def lane_count() -> int:
    raise NotImplementedError


def pointer(array: Array) -> Pointer:
    """To the first item of a contiguous array."""
    raise NotImplementedError


def as_vectors(place: Pointer) -> Pointer:
    """The place must be aligned to a vector."""
    raise NotImplementedError


def as_complex_vectors(place: Pointer) -> Pointer:
    """Each is a vector of real parts, and then one of imaginary parts."""
    raise NotImplementedError


def as_floats(place: Pointer) -> Pointer:
    raise NotImplementedError


def spread(number: Scalar) -> Vector:
    """The same number in every lane."""
    raise NotImplementedError


def transpose(source: Pointer, source_stride: int, target: Pointer, target_stride: int) -> None:
    """Copies a square of floats, with a side of `lane_count`."""
    raise NotImplementedError


def root(x: Vector) -> Vector:
    raise NotImplementedError


def mantissa(x: Vector) -> Vector:
    """From 1 to 2, of a positive and normal number."""
    raise NotImplementedError


def exponent(x: Vector) -> Vector:
    """The power of two that goes with `mantissa`."""
    raise NotImplementedError


def joined(real: Vector, imaginary: Vector) -> Vector:
    raise NotImplementedError


def real_part(z: Vector) -> Vector:
    raise NotImplementedError


def imaginary_part(z: Vector) -> Vector:
    raise NotImplementedError


def conjugate(z: Vector) -> Vector:
    raise NotImplementedError


def times_i(z: Vector) -> Vector:
    raise NotImplementedError
