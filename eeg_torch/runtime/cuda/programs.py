"""What the Triton programs share."""

import inspect
from collections.abc import Callable
from typing import Any

import triton
import triton.language as tl

# Triton looks annotations up, and allows only its own names there.
Pointer = tl.tensor
Block = tl.tensor


def program(function: Callable[..., None]) -> Any:
    """A kernel that Triton compiles once for each tile, whatever its sizes and addresses are.

    So the code that passed the trial is the code that runs. Names in capitals are the tile's.
    """
    names = [name for name in inspect.signature(function).parameters if not name.isupper()]
    return triton.jit(function, do_not_specialize=names)
