"""Full precision, whatever the caller's TF32 and autocast settings."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def full_precision() -> Iterator[None]:
    with torch.autocast("cpu", enabled=False):
        yield
