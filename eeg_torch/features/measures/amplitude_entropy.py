"""Entropies of the samples' values, whatever their order in time."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import require_int
from eeg_torch.features.parts import FlatValue, register_measure
from eeg_torch.functional.window import Window, sorted_along_time
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation


def _log_square(c: float) -> float:
    return 2 * math.log(abs(c)) if c else 0.0


@operation
def _log_square_sums(x: Tensor) -> Tensor:
    """(..., 2): Σ ln x² and Σ x²·ln x², where zeros add nothing."""
    magnitude = x.abs()
    logarithms = magnitude.masked_fill(magnitude == 0, 1).log()
    return 2 * torch.stack([logarithms.sum(-1), (x.square() * logarithms).sum(-1)], -1)


def _logarithms(window: Window) -> Tensor:
    return _log_square_sums(window.values)


@register_measure(
    "shannon_entropy",
    formula="−Σx²·ln x², where zeros add nothing; not normalised, so it depends on the unit",
    source="Coifman and Wickerhauser 1992",
    flat=FlatValue("−n·c²·ln c²", lambda c, n: -n * c**2 * _log_square(c)),
)
def shannon_entropy(window: Window) -> Tensor:
    return -window.shared(_logarithms)[..., 1]


@register_measure(
    "log_energy_entropy",
    formula="Σln x², where zeros add nothing",
    source="Coifman and Wickerhauser 1992",
    flat=FlatValue("n·ln c²", lambda c, n: n * _log_square(c)),
)
def log_energy_entropy(window: Window) -> Tensor:
    return window.shared(_logarithms)[..., 0]


def _dither(samples: int) -> np.ndarray:
    # RandomState, unlike a Generator, gives the same numbers in every version of NumPy.
    return np.random.RandomState(0).uniform(-0.5, 0.5, samples)


def _untied(ordered: Tensor, dither: Tensor) -> tuple[Tensor, Tensor]:
    """The sorted samples in float64, with equal ones scattered over the resolution; and that resolution.

    The estimator expects randomly placed values: even spacing would raise it by 0.13 nats at k=11.
    """
    gaps, spans = ordered.diff(), ordered[..., -1:] - ordered[..., :1]
    tied = gaps == 0
    resolution = torch.where(tied, spans.masked_fill(spans == 0, 1), gaps).amin(-1, keepdim=True).double()
    shifts = dither * (pad(tied, (1, 0)) | pad(tied, (0, 1)))
    above_least = ordered - ordered[..., :1].double()
    return sorted_along_time(above_least.addcmul_(resolution, shifts)), resolution


@register_measure(
    "knn_entropy",
    formula="ψ(n) − ψ(k) + mean ln 2ε, in nats, with ε the distance to the k-th nearest value; equal values "
    "are scattered over the smallest step between values, by a fixed pattern",
    source="Kozachenko and Leonenko 1987",
    flat=0,
)
def knn_entropy(window: Window, k: int = 11) -> Tensor:
    k, n = require_int("The k of knn_entropy", k), window.length
    window.require_length(k + 1, f"knn_entropy with k={k}")
    mean_log = _mean_log_radius(window.sorted, constant(window.values, _dither, n), k)
    digamma_difference = math.fsum(1 / i for i in range(k, n))
    return window.keep_nan(window.unless_flat(mean_log + math.log(2) + digamma_difference))


@operation
def _mean_log_radius(values: Tensor, dither: Tensor, k: int) -> Tensor:
    """In float64: the mean ln of each sorted value's distance to its k-th nearest, with ties scattered."""
    n, (ordered, resolution) = values.shape[-1], _untied(values, dither)
    # With its k nearest, a value makes a run in sorted order: the first centred above it, or the last below.
    run = torch.searchsorted(ordered[..., :-k].lerp(ordered[..., k:], 0.5).detach(), ordered.detach())
    far = torch.full_like(resolution, torch.inf)
    bounded = torch.cat([-far, ordered, far], -1)
    lowest, highest = bounded.gather(-1, run), bounded[..., k + 1 :].gather(-1, run)
    radius = torch.minimum(highest - ordered, ordered - lowest)
    # Rounding can join scattered values again.
    return radius.clamp(min=resolution / n**2).log().mean(-1)
