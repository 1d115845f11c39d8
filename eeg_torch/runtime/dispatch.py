"""The switch between the portable torch code and the CPU's faster ways."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor

_portable_only = ContextVar("portable_only", default=False)


def use_cpu_path(x: Tensor) -> bool:
    """Whether a CPU-only way may serve ``x``. Those ways carry no gradients."""
    needs_gradient = x.requires_grad and torch.is_grad_enabled()
    return x.device.type == "cpu" and not needs_gradient and not _portable_only.get()


@contextmanager
def portable_path() -> Iterator[None]:
    """Run on the CPU the code that a GPU runs."""
    token = _portable_only.set(True)
    try:
        yield
    finally:
        _portable_only.reset(token)
