"""What iterative filtering and EMD share: extrema, and the way they take a batch."""

from collections.abc import Callable

import torch
from torch import Tensor

from eeg_torch.functional.inputs import offset_of
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.dispatch import use_cpu_path

# A step below this share of the signal's range is rounding, and makes no extremum.
LEVEL = 1e-11


def turns(rows: Tensor, level: float = LEVEL) -> Tensor:
    """(row, time - 2) for the inner samples: 1 at a minimum, -1 at a maximum, else 0.

    ``rows`` are in units of the signal's range. A plateau turns at its last sample.
    """
    steps = rows.diff()
    direction = (steps > level).to(torch.int8) - (steps < -level).to(torch.int8)
    if not (use_cpu_path(rows) and direction.all()):
        place = torch.arange(steps.shape[-1], device=rows.device)
        direction = direction.gather(-1, (place * direction.abs()).cummax(-1).values)
    before, after = direction[:, :-1], direction[:, 1:]
    return (after - before).sign() * before.abs()


def sift(x: Tensor, modes: int, find_modes: Callable[[Tensor], list[Tensor]]) -> Tensor:
    """(..., time) -> (..., modes + 1, time), the residue last.

    ``find_modes`` gets (row, time) with a range of 1, in float64: each mode depends on the extrema left by
    the one before, and float32 rounding would add some to a slow remainder.
    """

    def decompose(rows: Tensor) -> Tensor:
        result = rows.new_zeros(len(rows), modes + 1, rows.shape[1])
        wide = rows.double()
        if len(rows) and rows.shape[1] > 2:
            spread = wide.amax(-1, keepdim=True) - wide.amin(-1, keepdim=True)
            unit = (wide - offset_of(wide)) / spread.masked_fill(spread == 0, 1)
            for number, mode in enumerate(find_modes(unit)):
                mode = mode * spread
                result[:, number] = mode
                wide = wide - mode
        result[:, -1] = wide
        return result

    return in_chunks(decompose, x, bytes_each=64 * x.shape[-1], keep=1, parallel=True)
