"""The switch between the torch code, which runs anywhere, and the kernels of a device."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor

from eeg_torch.errors import require_choice

_VARIABLE = "EEG_TORCH_KERNELS"
_portable_only = ContextVar("portable_only", default=False)
_chosen: ContextVar[str | None] = ContextVar("kernels", default=None)


def kernel_choice(value: object, name: str = "kernels") -> str:
    """``auto`` or ``off``. YAML reads a bare ``off`` as False."""
    return "off" if value is False else require_choice(name, value, ("auto", "off"))


def kernels_are_on() -> bool:
    choice = _chosen.get() or kernel_choice(os.environ.get(_VARIABLE) or "auto", _VARIABLE)
    return choice == "auto" and not _portable_only.get()


def needs_gradient(x: object) -> bool:
    return isinstance(x, Tensor) and x.requires_grad and torch.is_grad_enabled()


def use_cpu_path(x: Tensor) -> bool:
    """Whether code that suits a CPU alone may serve ``x``. Such code carries no gradients."""
    return x.device.type == "cpu" and not needs_gradient(x) and kernels_are_on()


@contextmanager
def choosing_kernels(choice: object) -> Iterator[None]:
    """Within the block, ``choice`` takes the place of ``EEG_TORCH_KERNELS``, unless it is None."""
    token = _chosen.set(_chosen.get() if choice is None else kernel_choice(choice))
    try:
        yield
    finally:
        _chosen.reset(token)


@contextmanager
def portable_path() -> Iterator[None]:
    """Run the torch code alone, whatever ``kernels`` says. A CPU then runs the code that a GPU would."""
    token = _portable_only.set(True)
    try:
        yield
    finally:
        _portable_only.reset(token)
