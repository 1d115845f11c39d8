"""Filters and index tables, built once for each device and dtype."""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor


def constant(like: Tensor, build: Callable[..., np.ndarray], *arguments: Hashable) -> Tensor:
    """``build(*arguments)`` on the device of ``like``; floats take its dtype. Never write to the result."""
    return _constant(like.device, like.dtype, build, arguments)


@lru_cache(maxsize=512)
def _constant(
    device: torch.device,
    dtype: torch.dtype,
    build: Callable[..., np.ndarray],
    arguments: tuple[Hashable, ...],
) -> Tensor:
    values = np.array(build(*arguments), order="C")
    # A tensor made in inference mode could not serve a later call that needs gradients.
    with torch.inference_mode(False):
        return torch.from_numpy(values).to(device, dtype if values.dtype.kind == "f" else None)
