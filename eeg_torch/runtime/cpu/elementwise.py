"""Functions of each value that NumPy vectorises and torch does not."""

import numpy as np
import torch
from torch import Tensor


def asinh(x: Tensor) -> Tensor:
    return torch.from_numpy(np.arcsinh(x.contiguous().numpy(force=True)))
