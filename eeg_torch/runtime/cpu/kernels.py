"""Plain loops over arrays, which Numba compiles when they are first called."""

import threading
from collections.abc import Callable
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar

import torch
from torch import Tensor

from eeg_torch.errors import warn
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.threads import with_all_cores

Function = TypeVar("Function", bound=Callable[..., Any])
Options = ParamSpec("Options")
Result = TypeVar("Result")

_HELPERS: list[Callable[..., Any]] = []
_DTYPES = (torch.float32, torch.float64, torch.int64)
_loading = threading.Lock()


class _Uncompiled(Exception):
    pass


class Kernel:
    """A decorator. The loop allocates nothing, fills the arrays it is given, and frees the interpreter."""

    failed: ClassVar[set[Callable[..., Any]]] = set()  # the ways that need a kernel which did not compile

    def __init__(self, loop: Callable[..., None]) -> None:
        self.loop = loop
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> None:
        try:
            if self.compiled is None:
                with _loading, with_all_cores():
                    from eeg_torch.runtime.cpu.compiler import compile_lazily

                    self.compiled = self.compiled or compile_lazily(self.loop, _HELPERS)
            self.compiled(*arguments)
        except Exception as error:  # a compiled loop raises nothing
            raise _Uncompiled(f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]) from error


def helper(function: Function) -> Function:
    """Lets kernels call it. Keep it in their file, whose changes renew their cache."""
    _HELPERS.append(function)
    return function


def on_cpu(
    way: Callable[Concatenate[Tensor, Options], Result],
    x: Tensor,
    *args: Options.args,
    **kwargs: Options.kwargs,
) -> Result | None:
    """``way(x, ...)``, which calls kernels; or None where the torch code has to run."""
    if way in Kernel.failed or not (use_cpu_path(x) and x.dtype in _DTYPES and x.numel()):
        return None
    try:
        return way(x, *args, **kwargs)
    except _Uncompiled as cause:
        with _loading:
            is_first = not Kernel.failed
            Kernel.failed.add(way)
        if is_first:
            warn(f"A CPU kernel cannot be compiled ({cause}). The slower torch code gives the same values.")
        return None
