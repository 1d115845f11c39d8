"""The number of phrases in the parsing of Lempel and Ziv (1976), for many sequences at once.

A phrase is the longest stretch that also starts earlier, and one symbol more. The best earlier start is a
neighbour in the sorted order of the suffixes. Every step doubles a span, so none depends on the data.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.runtime.chunks import in_chunks

_LARGEST_BASE = 2**31


def count_phrases(bits: Tensor, memory_mb: float) -> Tensor:
    """Booleans (..., time) -> (...)."""
    samples = bits.shape[-1]
    each = 8 * samples * (3 * samples.bit_length() + 16)
    return in_chunks(_count, bits, bytes_each=each, keep=1, memory_mb=memory_mb)


def _count(bits: Tensor) -> Tensor:
    samples = bits.shape[-1]
    codes = _stretch_codes(bits)
    suffixes = codes[-1][:, :-1].argsort(-1)
    before, after = _nearest_smaller(torch.cat([suffixes, suffixes.flip(-1)])).chunk(2)
    earlier = torch.cat([before, after.flip(-1)], -1) % (samples + 1)
    copied = torch.maximum(*_common_lengths(codes, suffixes.repeat(1, 2), earlier).chunk(2, -1))
    following = suffixes.scatter(-1, suffixes, (suffixes + copied + 1).clamp(max=samples))

    following, phrases = pad(following, (0, 1), value=samples), pad(torch.ones_like(following), (0, 1))
    for _ in range(samples.bit_length()):
        phrases = phrases + phrases.gather(-1, following)
        following = following.gather(-1, following)
    return phrases[:, 0]


def _stretch_codes(bits: Tensor) -> list[Tensor]:
    """For each k, (row, time + 1) numbers that sort as the 2^k symbols from each place do. The end is 0."""
    samples = bits.shape[-1]
    codes, base = [pad(bits.long() + 1, (0, 1))], 3
    for level in range((samples - 1).bit_length()):
        code, span = codes[-1], 1 << level
        if base > _LARGEST_BASE:
            code, base = torch.searchsorted(code.sort(-1).values, code), samples + 1
        codes.append(code * base + pad(code[:, span:], (0, span)))
        base *= base
    return codes


def _nearest_smaller(values: Tensor) -> Tensor:
    """For each value the nearest smaller one on its left, or -1."""
    minima = [pad(values, (1, 0), value=-1)]
    for level in range((values.shape[-1] - 1).bit_length() - 1):
        span = 1 << level
        minima.append(torch.minimum(minima[-1], pad(minima[-1][:, :-span], (span, 0), value=-1)))
    cursor = torch.arange(values.shape[-1], device=values.device).expand_as(values)
    for level in reversed(range(len(minima))):
        cursor = cursor.add(minima[level].gather(-1, cursor) > values, alpha=-(1 << level))
    return minima[0].gather(-1, cursor)


def _common_lengths(codes: list[Tensor], first: Tensor, second: Tensor) -> Tensor:
    lengths = torch.zeros_like(first)
    for level in reversed(range(len(codes) - 1)):
        same = codes[level].gather(-1, first + lengths) == codes[level].gather(-1, second + lengths)
        lengths.add_(same, alpha=1 << level)
    return lengths
