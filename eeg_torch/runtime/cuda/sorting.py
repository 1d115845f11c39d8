"""Windows sorted on the chip. Torch's sort also writes an index of eight bytes for each value."""

import triton
import triton.language as tl
from torch import Tensor

from eeg_torch.runtime.cuda.programs import Pointer, program

_LAST = tl.constexpr(0x7FFFFFFF)


def sorted_windows(x: Tensor, windows: int, at_once: int) -> Tensor:
    """(..., time) to (..., windows * n), with each window sorted. A NaN goes to either end."""
    n = x.shape[-1] // windows
    if n > at_once:
        return x[..., : windows * n].unflatten(-1, (windows, n)).sort().values.flatten(-2)
    out, levels = x.new_empty(*x.shape[:-1], windows * n), (n - 1).bit_length()
    count = out.numel() // n
    _sort[(triton.cdiv(count << levels, at_once),)](
        x.contiguous(), out, count, x.shape[-1], windows, n, levels, BLOCK=at_once, num_warps=8
    )
    return out


@program
def _sort(
    x: Pointer, out: Pointer, count: int, samples: int, windows: int, n: int, levels: int, BLOCK: tl.constexpr
) -> None:
    """A bitonic network. Each window is padded to 2 ** ``levels`` places, and a block holds one or more."""
    i = tl.arange(0, BLOCK)
    window, place = (tl.program_id(0).to(tl.int64) * BLOCK + i) >> levels, i - (i >> levels << levels)
    inside = (window < count) & (place < n)
    values = tl.load(x + window // windows * samples + window % windows * n + place, inside, 0.0)
    # As integers, with the negative ones turned round, floats keep their order and NaN has one too.
    bits = values.to(tl.int32, bitcast=True)
    keys = tl.where(inside, bits ^ ((bits >> 31) & _LAST), _LAST)
    for level in range(levels):
        for step in range(level + 1):
            # Two sorted runs meet mirrored, and then their halves side by side.
            bit = tl.full([], 1, tl.int32) << (level - step)
            others = tl.gather(keys, i ^ tl.where(step == 0, 2 * bit - 1, bit), 0)
            keys = tl.where(i & bit == 0, tl.minimum(keys, others), tl.maximum(keys, others))
    tl.store(out + window * n + place, (keys ^ ((keys >> 31) & _LAST)).to(tl.float32, bitcast=True), inside)
