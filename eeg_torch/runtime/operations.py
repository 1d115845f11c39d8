"""The table of operations. Each is torch code, behind which a device may have a faster kernel.

A kernel takes the operation's arguments, and gives its result to rounding. It returns None to leave an input
to the torch code. It never sees an empty input, or one that needs a gradient.
"""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from torch import Tensor

from eeg_torch.errors import warn
from eeg_torch.runtime.cpu import table as cpu
from eeg_torch.runtime.cpu.loops import CompilationError
from eeg_torch.runtime.dispatch import kernels_are_on, needs_gradient

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

OPERATIONS: dict[str, "Operation[..., Any]"] = {}
# By the type of device, and then by the operation's name.
KERNELS: dict[str, dict[str, list[Callable[..., Any]]]] = {"cpu": cpu.KERNELS}

_failed: set[Callable[..., Any]] = set()
_failing = threading.Lock()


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
        kernels = KERNELS.get(x.device.type, {}).get(self.name)
        if not (kernels and x.dtype in cpu.DTYPES and x.numel() and kernels_are_on()):
            return None
        if any(map(needs_gradient, (x, *args, *kwargs.values()))):
            return None
        for kernel in kernels:
            try:
                if kernel not in _failed and (found := kernel(x, *args, **kwargs)) is not None:
                    return found
            except CompilationError as cause:
                _give_way(kernel, f"A CPU kernel cannot be compiled ({cause}).")
        return None


def operation(torch_code: Callable[Concatenate[Tensor, Arguments], Result]) -> Operation[Arguments, Result]:
    """Enters a function in the table, under its name without a leading underscore."""
    entry = Operation(torch_code)
    OPERATIONS[entry.name] = entry
    return entry


def _give_way(kernel: Callable[..., Any], cause: str) -> None:
    with _failing:
        is_first = not _failed
        _failed.add(kernel)
    if is_first:
        warn(f"{cause} Slower code gives the same values.")
