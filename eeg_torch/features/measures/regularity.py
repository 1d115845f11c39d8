"""Entropies and complexities of the patterns that successive samples form."""

import math

import torch
from torch import Tensor

from eeg_torch.errors import require_flag, require_int, require_number
from eeg_torch.features.measures.options import embedding
from eeg_torch.features.parts import register_measure
from eeg_torch.functional.delay_vectors import delay_vectors, singular_values
from eeg_torch.functional.lempel_ziv import count_phrases
from eeg_torch.functional.reductions import entropy_bits, ratio, shares
from eeg_torch.functional.template_matches import LONGEST_TEMPLATE, count_matches
from eeg_torch.functional.window import Window
from eeg_torch.runtime.chunks import in_chunks

_HIGHEST_ORDER = 8


@register_measure(
    "perm_entropy",
    formula="−Σp·log₂ p over the orderings of `order` samples `delay` apart, where the earlier of equal "
    "samples is the lower; `normalize` divides by log₂ order!",
    source="Bandt and Pompe 2002",
    flat=0,
)
def perm_entropy(window: Window, order: int = 3, delay: int = 1, normalize: bool = False) -> Tensor:
    order, delay = require_int("The order of perm_entropy", order, 2), require_int("delay", delay)
    require_number("The order of perm_entropy", order, at_most=_HIGHEST_ORDER)
    window.require_length((order - 1) * delay + 1, f"perm_entropy with order={order} and delay={delay}")
    patterns = math.factorial(order)

    def entropy(rows: Tensor) -> Tensor:
        columns = delay_vectors(rows, order, delay).unbind(-1)
        # An ordering's number has a digit for each sample: how many before it are higher.
        numbers = torch.zeros(columns[0].shape, dtype=torch.int32, device=rows.device)
        for place, column in enumerate(columns):
            for earlier in columns[:place]:
                numbers.add_(earlier > column, alpha=math.factorial(place))
        ones = numbers.new_ones(()).expand_as(numbers)
        counts = numbers.new_zeros(len(rows), patterns).scatter_add_(-1, numbers.long(), ones)
        return entropy_bits(counts.to(rows.dtype) / numbers.shape[-1])

    each = 16 * window.length + 40 * patterns
    bits = in_chunks(entropy, window.values, bytes_each=each, keep=1, memory_mb=window.memory_mb)
    return bits / math.log2(patterns) if require_flag("normalize", normalize) else bits


def _matches(window: Window, measure: str, emb: int, r: float, ddof: int) -> tuple[Tensor, Tensor]:
    emb, r = require_int(f"The emb of {measure}", emb), require_number(f"The r of {measure}", r, above=0)
    require_number(f"The emb of {measure}", emb, at_most=LONGEST_TEMPLATE)
    window.require_length(emb + 2, f"{measure} with emb={emb}")
    return window.shared(_count_matches, emb, r, require_int("ddof", ddof, at_least=0))


def _count_matches(window: Window, emb: int, r: float, ddof: int) -> tuple[Tensor, Tensor]:
    return count_matches(window.values, r * window.std(ddof), emb, window.memory_mb)


@register_measure(
    "samp_entropy",
    formula="ln(B / A), with B and A the pairs of runs of `emb` and `emb` + 1 samples that stay within "
    "`r`·std of each other; if A is 0, ln of the number of pairs",
    source="Richman and Moorman 2000",
    flat=0,
    copies=12,
)
def samp_entropy(window: Window, emb: int = 2, r: float = 0.2, ddof: int = 1) -> Tensor:
    shorter, longer = _matches(window, "samp_entropy", emb, r, ddof)
    runs = longer.shape[-1]
    # Each pair is counted from both sides. The last short run has no next sample, and takes no part.
    began = shorter.sum(-1) - (2 * shorter[..., -1] - 1) - runs
    lasted = longer.sum(-1) - runs
    return torch.where(lasted > 0, began.double() / lasted, math.comb(runs, 2)).log()


@register_measure(
    "app_entropy",
    formula="Φ(`emb`) − Φ(`emb` + 1), with Φ(m) the mean ln of the share of runs of m samples within "
    "`r`·std of each run",
    source="Pincus 1991",
    flat=0,
    copies=12,
)
def app_entropy(window: Window, emb: int = 2, r: float = 0.2, ddof: int = 1) -> Tensor:
    shorter, longer = (
        counts.double().div_(counts.shape[-1]).log_().mean(-1)
        for counts in _matches(window, "app_entropy", emb, r, ddof)
    )
    return shorter - longer


def _singular_shares(window: Window, size: int, delay: int) -> Tensor:
    return shares(singular_values(window.values, size, delay, window.memory_mb))


@register_measure(
    "svd_entropy",
    formula="−Σs·log₂ s, with s the shares of the singular values of the vectors of `emb` (10) samples "
    "`tau` (2) apart",
    source="Roberts et al. 1999",
    flat=0,
    copies=2,
)
def svd_entropy(window: Window, emb: int | None = None, tau: int | None = None) -> Tensor:
    s = window.shared(_singular_shares, *embedding(window, "svd_entropy", emb, tau))
    return window.unless_flat(entropy_bits(s))


@register_measure(
    "svd_fisher_info",
    formula="Σ(s[i+1] − s[i])² / s[i], with s as in `svd_entropy`, largest first",
    source="mne-features",
    flat=1,
    copies=2,
)
def svd_fisher_info(window: Window, emb: int | None = None, tau: int | None = None) -> Tensor:
    s = window.shared(_singular_shares, *embedding(window, "svd_fisher_info", emb, tau))
    return window.unless_flat(ratio(s.diff().square(), s[..., :-1]).sum(-1), 1)


@register_measure(
    "lziv_complexity",
    formula="the number of phrases in the sequence x > median; `normalize` divides by n / log₂ n",
    source="Lempel and Ziv 1976",
    flat=0,
    copies=4,
)
def lziv_complexity(window: Window, normalize: bool = False) -> Tensor:
    window.require_length(2, "lziv_complexity")
    n = window.length
    # No sample lies between the median and the lower middle one, which needs no rounding.
    phrases = count_phrases(window.values > window.sorted[..., (n - 1) // 2, None], window.memory_mb)
    unit = n / math.log2(n) if require_flag("normalize", normalize) else 1
    return window.unless_flat(phrases.to(window.values.dtype) / unit)
