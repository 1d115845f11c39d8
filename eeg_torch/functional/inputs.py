"""What the transforms accept as a signal."""

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError


def as_signal(x: Tensor | ArrayLike) -> Tensor:
    """``x`` as a float ``(..., time)`` tensor; integers become float32."""
    signal = torch.as_tensor(x)
    if signal.is_complex() or signal.ndim == 0:
        raise EEGTorchError("A signal is a real tensor whose last axis is time.")
    return signal if signal.is_floating_point() else signal.float()
