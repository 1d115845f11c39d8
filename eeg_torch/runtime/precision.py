"""Full precision, whatever the caller's TF32 and autocast settings."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

import torch

_backends: Any = torch.backends
_OPERATIONS = (
    _backends.cuda.matmul,
    _backends.cudnn.conv,
    _backends.cudnn.rnn,
    _backends.mkldnn.matmul,
    _backends.mkldnn.conv,
)

# The TF32 switches belong to the process: the first thread in turns them off, the last one out restores them.
_lock = threading.Lock()
_entered = 0
_undo = ExitStack()


@contextmanager
def full_precision() -> Iterator[None]:
    """Turn TF32 and autocast off, and restore them afterwards. Also a decorator: ``@full_precision()``."""
    global _entered
    with _lock:
        if not _entered:
            _turn_tf32_off()
        _entered += 1
    try:
        with without_autocast("cpu"), without_autocast("cuda"):
            yield
    finally:
        with _lock:
            _entered -= 1
            if not _entered:
                _undo.close()


def without_autocast(device_type: str) -> AbstractContextManager[Any]:
    """For a network's powers and logarithms. A cast is not enough, since autocast undoes it in a product."""
    is_on = device_type in ("cpu", "cuda") and torch.is_autocast_enabled(device_type)
    return torch.autocast(device_type, enabled=False) if is_on else nullcontext()


@cache
def _spend_the_deprecation_warning() -> None:
    """Torch 2.9 warns once in a process, at the first use of an older switch, be it ours or Lightning's."""
    with warnings.catch_warnings(), suppress(RuntimeError):
        warnings.filterwarnings("ignore", ".*TF32")
        torch.get_float32_matmul_precision()


def _turn_tf32_off() -> None:
    _spend_the_deprecation_warning()
    for operation in _OPERATIONS:
        _undo.callback(_restore, operation, operation.fp32_precision)
    # Torch raises when its older switches disagree with `fp32_precision`, so they move together.
    # If reading one raises already, the user has left it behind and it stays as it is.
    with suppress(RuntimeError):
        if (matmul := torch.get_float32_matmul_precision()) != "highest":
            torch.set_float32_matmul_precision("highest")
            _undo.callback(torch.set_float32_matmul_precision, matmul)
    with suppress(RuntimeError):
        if _backends.cudnn.allow_tf32:
            _backends.cudnn.allow_tf32 = False
            _undo.callback(setattr, _backends.cudnn, "allow_tf32", True)
    for operation in _OPERATIONS:
        if operation.fp32_precision not in ("ieee", "none"):
            operation.fp32_precision = "ieee"


def _restore(operation: Any, precision: str) -> None:
    # "none" inherits from the backend's switch; trying it first keeps an inherited value inherited.
    for value in ("none", precision):
        if operation.fp32_precision != precision:
            operation.fp32_precision = value
