"""Plain loops over arrays, which Numba compiles when they are first called."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from eeg_torch.runtime.threads import with_all_cores

Function = TypeVar("Function", bound=Callable[..., Any])

_HELPERS: list[tuple[Callable[..., Any], bool]] = []
_loading = threading.Lock()


class CompilationError(Exception):
    """The operation that meets it falls back on its torch code."""


class Loop:
    """A decorator. The loop allocates nothing, fills the arrays it is given, and frees the interpreter."""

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
        except MemoryError:
            raise
        except Exception as error:  # A compiled loop raises nothing else.
            raise CompilationError(f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]) from error


def helper(function: Function) -> Function:
    """Lets loops call it. Its body is copied to each call."""
    _HELPERS.append((function, True))
    return function


def subroutine(function: Function) -> Function:
    """Lets loops call it. It is compiled once, which suits a large one that is called in several places."""
    _HELPERS.append((function, False))
    return function
