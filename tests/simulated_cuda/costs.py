"""What the device was asked to do, in all and by the package's innermost line that asked."""

import sys
import threading
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

import torch

from tests.simulated_cuda.library import live, peak

_GATHERS = ("index", "index_select", "gather", "take")
_SCATTERS = ("index_put", "_index_put_impl", "index_copy")


@dataclass(eq=False)
class Cost:
    launches: int = 0
    syncs: int = 0  # the host reads a value or a size
    uploads: int = 0  # host-to-device copies
    blocking_uploads: int = 0  # of those, the ones after which torch waits for the stream; not in `syncs`
    upload_bytes: int = 0
    download_bytes: int = 0
    bytes_moved: int = 0  # operands read and results written, once for each operator
    float64_launches: int = 0
    float64_bytes: int = 0
    flops: int = 0  # of products, factorisations and distances
    float64_flops: int = 0
    peak_bytes: int = 0  # live, summed over the devices, including what was there before
    operators: Counter = field(default_factory=Counter)
    launch_lines: Counter = field(default_factory=Counter)
    byte_lines: Counter = field(default_factory=Counter)
    sync_lines: Counter = field(default_factory=Counter)
    upload_lines: Counter = field(default_factory=Counter)
    hazards: Counter = field(default_factory=Counter)  # legal on CUDA, but not repeatable or not as on a CPU
    devices: Counter = field(default_factory=Counter)
    contexts: Counter = field(default_factory=Counter)  # calls other than launches that open one, by device


_open: list[Cost] = []
_lock = threading.RLock()


def _note_peak():
    for cost in _open:
        cost.peak_bytes = max(cost.peak_bytes, sum(peak))
    peak[:] = live[:]


@contextmanager
def counting():
    """Yields a Cost, which is complete when the block ends. Blocks may nest."""
    _note_peak()
    _open.append(cost := Cost())
    try:
        yield cost
    finally:
        _note_peak()
        _open.remove(cost)


def book(**amounts):
    with _lock:
        for cost in _open:
            for name, amount in amounts.items():
                if isinstance(amount, dict):
                    getattr(cost, name).update(amount)
                else:
                    setattr(cost, name, getattr(cost, name) + amount)


def _line():
    frame, mark = sys._getframe(1), "/eeg_torch/"
    while frame and mark not in frame.f_code.co_filename:
        frame = frame.f_back
    return f"{frame.f_code.co_filename.rpartition(mark)[2]}:{frame.f_lineno}" if frame else "elsewhere"


def book_sync(cause):
    book(syncs=1, sync_lines={f"{_line()} {cause}": 1})


def book_upload(size, blocking=True):
    book(uploads=1, blocking_uploads=int(blocking), upload_bytes=size, upload_lines={_line(): 1})


def book_context(index):
    book(contexts={f"cuda:{index}": 1})


def book_hazard(text):
    book(hazards={f"{_line()} {text}": 1})


def _bytes(x):
    count = 1
    for size, stride in zip(x.shape, x.stride(), strict=False):
        count *= size if stride or not size else 1
    return min(count * x.element_size(), x.untyped_storage().nbytes())


def book_launch(name, read, written, flops=0):
    if not any(x.numel() for x in written):
        return
    out, sizes = sum(map(_bytes, written)), [_bytes(x) for x in read]
    if name in _GATHERS:
        sizes[0] = min(sizes[0], out)
    if name in _SCATTERS:
        out = sizes[0] = min(out, max(sizes[1:], default=0))
    moved, line = out + sum(sizes), _line()
    book(
        launches=1,
        bytes_moved=moved,
        flops=flops,
        operators={name: 1},
        launch_lines={line: 1},
        byte_lines={line: moved},
        devices={str(written[0].device): 1},
    )
    if any(x.dtype in (torch.float64, torch.complex128) for x in (*read, *written)):
        book(float64_launches=1, float64_bytes=moved, float64_flops=flops)


def flops_of(name, args, result):
    if name in ("mm", "bmm", "mv", "dot", "addmm", "baddbmm", "addmv"):
        return 2 * result.numel() * args[name.startswith(("add", "badd"))].shape[-1]
    if name == "_cdist_forward":
        return 3 * result.numel() * args[0].shape[-1]
    if name == "convolution":
        return 2 * result.numel() * args[1][0].numel()
    if name == "linalg_solve_triangular":
        return result.numel() * args[0].shape[-1]
    cubic = {"linalg_cholesky_ex": 1 / 3, "cholesky_inverse": 2, "_linalg_eigh": 9, "_linalg_svd": 12}
    return int(cubic[name] * args[0].numel() * min(args[0].shape[-2:])) if name in cubic else 0
