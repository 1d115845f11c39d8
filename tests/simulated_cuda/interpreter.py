"""Triton's interpreter, held to a GPU's rules, with each launch counted on the simulated device.

It checks the bounds of every access, refuses races between programs, and drops NaN in a maximum or minimum as
a GPU does. It patches private names of Triton, whose version is pinned for that reason.
"""

import os
import sys
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import numpy as np
import torch

from tests.simulated_cuda.costs import book

_SEVERAL = -1
_WORD = 4  # bytes; no kernel touches anything smaller


class _Memory:
    """For each word of one argument: the program that read it, and the one that wrote it."""

    def __init__(self, tensor):
        assert tensor.is_contiguous() and tensor.element_size() % _WORD == 0
        self.start, words = tensor.data_ptr(), tensor.nbytes // _WORD
        self.reader, self.writer = np.zeros((2, words), np.int32)

    def holds(self, first, last):
        return self.start <= first and last < self.start + _WORD * len(self.reader)

    def access(self, addresses, size, program, is_store):
        words = ((addresses - self.start)[:, None] + np.arange(0, size, _WORD)) // _WORD
        for record in (self.writer, self.reader) if is_store else (self.writer,):
            if ((record[words] != 0) & (record[words] != program)).any():
                raise RuntimeError("A race: another program of this launch touches what one of them writes.")
        record = self.writer if is_store else self.reader
        record[words] = np.where((record[words] == 0) | (record[words] == program), program, _SEVERAL)

    def traffic(self):
        """Each address counts once for reading and once for writing, as an operator's operands do."""
        return _WORD * int(np.count_nonzero(self.reader) + np.count_nonzero(self.writer))


_arguments = []


def _check(builder, pointers, mask, is_store):
    addresses = pointers.data[np.broadcast_to(mask.data, pointers.data.shape)].astype(np.int64)
    if addresses.size:
        memory = next((own for own in _arguments if own.holds(addresses.min(), addresses.max())), None)
        if memory is None:
            raise IndexError("An access outside the kernel's tensors.")
        program = 1 + np.ravel_multi_index(builder.grid_idx, builder.grid_dim)
        memory.access(addresses, pointers.get_element_ty().primitive_bitwidth // 8, program, is_store)


@cache
def _strict_triton():
    triton, interpreter = import_module("triton"), import_module("triton.runtime.interpreter")
    builder, executor = interpreter.InterpreterBuilder, interpreter.GridExecutor
    launch, load, store = executor.__call__, builder.create_masked_load, builder.create_masked_store

    def counted_launch(self, *arguments, **options):
        tensors = [own for own in arguments if isinstance(own, torch.Tensor)]
        if {own.device for own in tensors} != {torch.device("cuda", torch.cuda.current_device())}:
            raise RuntimeError("A kernel's tensors must lie on the current device.")
        if not all(0 < size < limit for size, limit in zip(self.grid, (2**31, 2**16, 2**16), strict=False)):
            raise RuntimeError(f"A GPU refuses the grid {self.grid}.")
        host = torch.ops.simulated_cuda.host.default
        aliases = [host(own) if isinstance(own, torch.Tensor) else own for own in arguments]
        _arguments[:] = [_Memory(own) for own in aliases if isinstance(own, torch.Tensor)]
        with np.errstate(all="ignore"):
            launch(self, *aliases, **options)
        moved, name = sum(own.traffic() for own in _arguments), f"triton {self.fn.__name__}"
        book(
            launches=1,
            bytes_moved=moved,
            operators={name: 1},
            launch_lines={name: 1},
            byte_lines={name: moved},
        )

    def checked_load(self, pointers, mask, *rest):
        _check(self, pointers, mask, is_store=False)
        return load(self, pointers, mask, *rest)

    def checked_store(self, pointers, value, mask, *rest):
        _check(self, pointers, mask, is_store=True)
        return store(self, pointers, value, mask, *rest)

    executor.__call__, builder.create_masked_load, builder.create_masked_store = (
        counted_launch,
        checked_load,
        checked_store,
    )
    builder.create_maxnumf = lambda self, a, b: self.binary_op(a, b, np.fmax)
    builder.create_minnumf = lambda self, a, b: self.binary_op(a, b, np.fmin)
    return triton


@contextmanager
def with_triton():
    """Outside this block the machine has no Triton, since to interpret every test takes hours."""
    del sys.modules["triton"]
    try:
        os.environ["TRITON_INTERPRET"] = "1"
        sys.modules["triton"] = _strict_triton()
        yield
    finally:
        sys.modules["triton"] = None
        del os.environ["TRITON_INTERPRET"]


# The interpreter's time goes by its steps and hardly by their size. The traffic is the same with any tile.
WIDE_TILES = {
    "window_statistics": {"ROWS": 128, "BLOCK": 256, "SORTED": 2**17},
    "mean_matches": {"SHAPES": 64, "STARTS": 1024},
    "match_counts": {"RUNS": 1024, "OTHERS": 512},
    "envelope_means": {"ROWS": 256, "BLOCK": 128},
    "mean_rescaled_ranges": {"WALKS": 2048},
}


@contextmanager
def with_kernels():
    """As on a card where every kernel has passed its trial."""
    from eeg_torch.runtime.cuda import trials

    before = dict(trials._verdicts)
    for name, tile in WIDE_TILES.items():
        for index in range(torch.cuda.device_count()):
            trials._verdicts[name, torch.device("cuda", index)] = trials.Verdict(tile, "simulated")
    try:
        with with_triton():
            yield
    finally:
        trials._verdicts.clear()
        trials._verdicts.update(before)
