"""The table of operations. Each is torch code, behind which a device may have a faster kernel.

A kernel takes the operation's arguments, and gives its result to rounding. It returns None to leave an input
to the torch code. It never sees an empty input, or one that needs a gradient.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import torch
from torch import Tensor

from eeg_torch.errors import warn
from eeg_torch.runtime.cpu import table as cpu
from eeg_torch.runtime.cpu.loops import CompilationError
from eeg_torch.runtime.cuda import table as cuda
from eeg_torch.runtime.cuda.trials import verdict_on, withdraw
from eeg_torch.runtime.dispatch import kernels_are_on, needs_gradient
from eeg_torch.runtime.memory import is_out_of_memory

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

OPERATIONS: dict[str, "Operation[..., Any]"] = {}

_failed: set[Callable[..., Any]] = set()  # the CPU's kernels that did not compile
_noticed: set[str] = set()  # the types of device for which a notice was given
_noticing = threading.Lock()
_used: ContextVar[set[str] | None] = ContextVar("kernels_used", default=None)


class Operation(Generic[Arguments, Result]):
    """Torch code that runs anywhere and carries gradients. Its first argument decides the device."""

    def __init__(self, torch_code: Callable[Concatenate[Tensor, Arguments], Result]) -> None:
        self.name = torch_code.__name__.lstrip("_")
        self.torch_code = torch_code
        update_wrapper(self, torch_code)

    def __call__(self, x: Tensor, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        found = self.by_kernel(x, *args, **kwargs)
        return self.torch_code(x, *args, **kwargs) if found is None else found

    def by_kernel(self, x: Tensor, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result | None:
        """The result if a kernel gives it, else None: for a caller that may need only a part of it."""
        table = cuda.KERNELS if x.is_cuda else cpu.KERNELS if x.is_cpu else ()
        if not (self.name in table and x.numel() and kernels_are_on()):
            return None
        if any(map(needs_gradient, (x, *args, *kwargs.values()))):
            return None
        found = self._on_gpu(x, *args, **kwargs) if x.is_cuda else self._on_cpu(x, *args, **kwargs)
        if found is not None and (used := _used.get()) is not None:
            used.add(f"{x.device.type}:{self.name}")
        return found

    def _on_cpu(self, x: Tensor, *args: Any, **kwargs: Any) -> Any:
        for kernel in cpu.KERNELS[self.name] if x.dtype in cpu.DTYPES else ():
            try:
                if kernel not in _failed and (found := kernel(x, *args, **kwargs)) is not None:
                    return found
            except CompilationError as cause:
                _failed.add(kernel)
                _notice(
                    "cpu", f"A CPU kernel cannot be compiled ({cause}). Slower code gives the same values."
                )
        return None

    def has_gpu_kernel(self, x: Tensor) -> bool:
        """Whether one will serve ``x``. If this is its first use on the card, it has its trial now."""
        # Some indices within a row have 32 bits.
        suits = x.is_cuda and x.dtype == torch.float32 and x.shape[-1] < 2**28 and not needs_gradient(x)
        if not (suits and self.name in cuda.KERNELS and kernels_are_on()):
            return False
        verdict = verdict_on(cuda.KERNELS[self.name], self.torch_code, x.device)
        if verdict.tile is None:
            _notice(
                "cuda",
                f"The GPU kernel {self.name} is not used: {verdict.reason}. The torch code gives the same "
                "values. `eeg-torch doctor` tries every kernel again, and kernels=off leaves them all out.",
            )
        return verdict.tile is not None

    def _on_gpu(self, x: Tensor, *args: Any) -> Any:
        kernel = cuda.KERNELS[self.name]
        while self.has_gpu_kernel(x):
            try:
                return kernel.run(verdict_on(kernel, self.torch_code, x.device).tile, x, *args)
            except Exception as error:  # Triton's errors share no narrower class.
                if is_out_of_memory(error):
                    raise
                withdraw(kernel, x.device, error)
        return None


def operation(torch_code: Callable[Concatenate[Tensor, Arguments], Result]) -> Operation[Arguments, Result]:
    """Enters a function in the table, under its name without a leading underscore."""
    entry = Operation(torch_code)
    OPERATIONS[entry.name] = entry
    return entry


@contextmanager
def kernels_used() -> Iterator[set[str]]:
    """The kernels that have served within the block so far, such as ``cuda:window_statistics``."""
    token = _used.set(used := set[str]())
    try:
        yield used
    finally:
        _used.reset(token)


def _notice(device_type: str, text: str) -> None:
    with _noticing:
        is_first = device_type not in _noticed
        _noticed.add(device_type)
    if is_first:
        warn(text)
