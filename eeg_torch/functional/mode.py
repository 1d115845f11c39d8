"""The most frequent value of a window, by a rule that rounding cannot move.

Filtered values repeat only by accident, and other accidents happen on another device. So a repeat counts
only among values that were quantised; elsewhere the mode is the minimum, as in any window without repeats.
"""

import torch
from torch import Tensor

from eeg_torch.functional.window import Window
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.mode_rule import FINEST_STEP, LONGER_THAN_CHANCE, NEIGHBOURS, OFF_THE_GRID
from eeg_torch.runtime.operations import operation


def mode(window: Window) -> Tensor:
    ordered = window.sorted
    first, repeats = _longest_run(ordered.detach()).split(1, -1)
    if not use_cpu_path(ordered):
        # Torch's sort puts NaN last.
        return _unless_by_chance(ordered, first, repeats).masked_fill(ordered[..., -1].isnan(), torch.nan)
    # Few windows are in doubt, and a CPU can pick those out without waiting.
    found, smallest = ordered.gather(-1, first.clamp(max=window.length - 1)).squeeze(-1), ordered[..., 0]
    if (doubtful := (found != smallest) & ~(_is_whole(found) & _is_whole(smallest))).any():
        found[doubtful] = _unless_by_chance(ordered[doubtful], first[doubtful], repeats[doubtful])
    return window.keep_nan(found)


@operation
def _longest_run(ordered: Tensor) -> Tensor:
    """(..., 2): where the first of the longest runs of equal values begins, and its length."""
    values = ordered.contiguous()
    ends = torch.searchsorted(values, values, right=True, out_int32=True)
    places = torch.arange(values.shape[-1], device=values.device, dtype=torch.int32)
    # max takes the first of equal runs on every device, and that is the smallest value.
    repeats, first = ends.sub_(places).max(-1)
    return torch.stack([first, repeats], -1)


def _is_whole(values: Tensor) -> Tensor:
    return values.frac() == 0


def _unless_by_chance(ordered: Tensor, first: Tensor, repeats: Tensor) -> Tensor:
    """The value at ``first`` if it is whole, on its neighbours' grid or a plateau; else the minimum."""
    length, smallest = ordered.shape[-1], ordered[..., 0]
    value = ordered.gather(-1, first.clamp(max=length - 1)).squeeze(-1)  # a NaN is found past the end
    if length < 2:
        return value
    count = min(length, NEIGHBOURS)
    start = (first - count // 2).clamp(0, length - count).unsqueeze(-1).expand(*value.shape, 1, count)
    gaps = ordered.detach().unfold(-1, count, 1).gather(-2, start).squeeze(-2).diff()
    step = gaps.masked_fill(gaps == 0, torch.inf).amin(-1)
    steps = gaps.div_(step.unsqueeze(-1))
    is_on_grid = torch.linalg.vector_norm(steps - steps.round(), 1, -1) < OFF_THE_GRID * (count - 1)
    is_plateau = repeats.squeeze(-1) >= min(LONGER_THAN_CHANCE, length / 8)
    is_resolved = step > FINEST_STEP * torch.maximum(-smallest, ordered[..., -1])
    is_real = (_is_whole(value) & _is_whole(smallest)) | (is_resolved & (is_on_grid | is_plateau))
    return torch.where(is_real, value, smallest)
