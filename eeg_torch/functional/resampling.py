"""Polyphase resampling, at a cost per sample that does not depend on the size of the ratio's terms."""

import math
from fractions import Fraction

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_number
from eeg_torch.functional.inputs import offset_of, signal_transform
from eeg_torch.runtime.constants import constant

_LARGEST_TERM = 2**16
_LARGEST_FACTOR = 1000
# The filter of scipy.signal.resample_poly: a Kaiser-windowed sinc with this many zeros on each side.
_ZEROS = 10
_KAISER_BETA = 5.0
# Neighbouring outputs share most of their inputs, so this many are one matrix product.
_GROUP = 32


def resample_ratio(sfreq: float, new_sfreq: float) -> tuple[int, int]:
    """``(up, down)``: ``down`` samples become ``up``. It is the nearest ratio with terms up to 65,536."""
    old = require_number("sfreq", sfreq, above=0)
    new = require_number("The new sfreq", new_sfreq, above=0)
    if max(old, new) > _LARGEST_FACTOR * min(old, new):
        raise EEGTorchError(
            f"Resampling from {old:g} to {new:g} Hz changes the rate by more than {_LARGEST_FACTOR} times. "
            "Check that both are in Hz."
        )
    smaller, larger = (
        Fraction(min(old, new) / max(old, new)).limit_denominator(_LARGEST_TERM).as_integer_ratio()
    )
    return (smaller, larger) if new < old else (larger, smaller)


def resample_margin(sfreq: float, new_sfreq: float) -> int:
    """The input samples that a block needs on each side to equal the whole signal's result.

    It is a multiple of ``down``, as the block's start must be. The margin gives ``margin * up // down``
    outputs, to be cut off. At the signal's own ends, give none.
    """
    up, down = resample_ratio(sfreq, new_sfreq)
    return 0 if up == down else down * math.ceil(_ZEROS * max(up, down) / (up * down))


def resample_reach(sfreq: float, new_sfreq: float) -> int:
    """The input samples past its own time that an output depends on."""
    up, down = resample_ratio(sfreq, new_sfreq)
    return 0 if up == down else math.ceil(_ZEROS * max(up, down) / up)


@signal_transform
def resample(x: Tensor, sfreq: float, new_sfreq: float) -> Tensor:
    """``(..., time)`` to ``(..., ceil(time * up / down))``, with the first sample's time unchanged.

    This is SciPy's ``resample_poly`` with ``padtype="edge"``, but with each phase of the filter scaled to sum
    to 1, so that an offset comes through without ripple.
    """
    up, down = resample_ratio(sfreq, new_sfreq)
    if up == down:
        return x.clone()
    samples = x.shape[-1]
    outputs = -(-samples * up // down)
    period = _period(up)
    weights = constant(x, _weights, up, down)
    groups = min(len(weights), math.ceil(outputs / weights.shape[-1]))
    starts = torch.arange(math.ceil(outputs / period), device=x.device) * (period * down // up)
    index = starts[:, None, None] + constant(x, _inputs, up, down)[:groups]
    offset = offset_of(x)
    frames = (x - offset).gather(-1, index.clamp(0, samples - 1).flatten().expand(*x.shape[:-1], -1))
    result = torch.einsum("...pgi,gio->...pgo", frames.unflatten(-1, index.shape), weights[:groups])
    return result.flatten(-2)[..., :period].flatten(-2)[..., :outputs] + offset


def _period(up: int) -> int:
    """A number of outputs after which the weights repeat."""
    return up * max(1, _GROUP // up)


def _outputs(up: int) -> np.ndarray:
    """(group, output) over one period; the last group may run past it."""
    groups = math.ceil(_period(up) / _GROUP)
    return np.arange(groups * math.ceil(_period(up) / groups)).reshape(groups, -1)


def _inputs(up: int, down: int) -> np.ndarray:
    """(group, input): the samples within the filter's reach of each group."""
    centres, reach = _outputs(up) * down, _ZEROS * max(up, down)
    first, last = -((reach - centres[:, :1]) // up), (centres[:, -1:] + reach) // up
    return first + np.arange((last - first).max() + 1)


def _weights(up: int, down: int) -> np.ndarray:
    """(group, input, output)."""
    reach = _ZEROS * max(up, down)
    position = np.arange(reach + 1) / reach
    half = np.sinc(_ZEROS * position) * np.i0(_KAISER_BETA * np.sqrt(1 - position**2))
    distance = np.abs(_outputs(up)[:, None, :] * down - _inputs(up, down)[:, :, None] * up)
    weights = np.append(half, 0)[np.minimum(distance, reach + 1)]
    return weights / weights.sum(1, keepdims=True)
