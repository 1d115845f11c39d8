"""Sums, quotients and fits along the last axis that stay finite, and are deterministic on a GPU."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.dispatch import use_cpu_path

_BLOCK = 256


def ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """The quotient, or 0 where the denominator is 0."""
    return numerator / denominator.masked_fill(denominator == 0, torch.inf)


def unit_gain(size: Tensor) -> Tensor:
    """The power of two that brings a size to between 1/2 and 1; 1 for a size of 0."""
    kept = size.detach().clamp(min=torch.finfo(size.dtype).tiny)
    return (torch.frexp(kept).mantissa / kept).masked_fill(size == 0, 1)


def shares(weights: Tensor) -> Tensor:
    return ratio(weights, weights.sum(-1, keepdim=True))


def entropy_bits(probabilities: Tensor) -> Tensor:
    floor = torch.finfo(probabilities.dtype).tiny
    return 0 - (probabilities * probabilities.clamp(min=floor).log2()).sum(-1)


def running_sum(x: Tensor) -> Tensor:
    """``cumsum``, which CUDA refuses for floats in deterministic mode."""
    if use_cpu_path(x):
        return x.cumsum(-1)
    length = x.shape[-1]
    if length <= _BLOCK:
        return x @ constant(x, np.tri, _BLOCK)[:length, :length].T
    within = running_sum(pad(x, (0, -length % _BLOCK)).unflatten(-1, (-1, _BLOCK)))
    before = running_sum(pad(within[..., :-1, -1], (1, 0)))
    return (within + before.unsqueeze(-1)).flatten(-2)[..., :length]


def power_law_exponent(sizes: tuple[int, ...], values: Tensor) -> Tensor:
    """The least-squares slope of ln ``values`` on ln ``sizes``, without zeros; 0 if fewer than two remain."""
    unused = values == 0
    weights = (~unused).to(values.dtype)
    logarithms = constant(values, np.log, sizes)
    centred = (logarithms - (shares(weights) * logarithms).sum(-1, keepdim=True)) * weights
    return ratio((centred * values.masked_fill(unused, 1).log()).sum(-1), centred.square().sum(-1))
