"""Sums of inverses of positive matrices. SciPy's LAPACK, working in place, takes half of torch's time."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.threads import blas_on_one_core, with_all_cores


def sum_of_resolvents(matrices: Tensor, reference: Tensor, root: Tensor, poles: Sequence[float]) -> Tensor:
    """The upper triangle of the sum of root (matrices / p + reference)⁻¹ root over the poles p."""
    arrays = np.broadcast_arrays(*(own.numpy(force=True) for own in (matrices, reference, root)))
    dtype, size = arrays[0].dtype, matrices.shape[-1]
    prefix = "s" if dtype == np.float32 else "d"
    factorise, solve, add_product = (_routine(prefix + name) for name in ("potrf", "trsm", "syrk"))
    sums, (factor, half) = np.zeros(arrays[0].shape, dtype), np.empty((2, size, size), dtype)
    n, one, status = np.array(size, np.intc), np.ones((), dtype), np.zeros((), np.intc)
    with blas_on_one_core():
        for index in np.ndindex(sums.shape[:-2]):
            own_matrix, own_reference, own_root = (array[index] for array in arrays)
            for pole in poles:
                np.add(np.multiply(own_matrix, 1 / pole, out=factor), own_reference, out=factor)
                half[:] = own_root
                # Fortran reads each array transposed, so its lower triangle is our upper one.
                factorise(b"L", n, factor, n, status)
                solve(b"L", b"L", b"N", b"N", n, n, one, factor, n, half, n)
                add_product(b"L", b"T", n, n, one, half, n, one, sums[index], n)
    return torch.from_numpy(sums)


@cache
def _routine(name: str) -> Callable[..., None]:
    """Called by its address, a routine frees the interpreter, which SciPy's Python wrappers do not."""
    with with_all_cores():
        from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    function = ctypes.CFUNCTYPE(None)(address_of(capsule, name_of(capsule)))

    def call(*arguments: bytes | np.ndarray) -> None:
        function(*(own if isinstance(own, bytes) else ctypes.c_void_p(own.ctypes.data) for own in arguments))

    return call
