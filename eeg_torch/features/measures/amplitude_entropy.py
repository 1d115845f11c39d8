"""Entropies of the samples' values, whatever their order in time."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import require_int
from eeg_torch.features.parts import FlatValue, register_measure
from eeg_torch.functional.window import Window


def _log_square(c: float) -> float:
    return 2 * math.log(abs(c)) if c else 0.0


def _log_squares(window: Window) -> Tensor:
    magnitude = window.values.abs()
    return 2 * magnitude.masked_fill(magnitude == 0, 1).log()


@register_measure(
    "shannon_entropy",
    formula="−Σx²·ln x², where zeros add nothing; not normalised, so it depends on the unit",
    source="Coifman and Wickerhauser 1992",
    flat=FlatValue("−n·c²·ln c²", lambda c, n: -n * c**2 * _log_square(c)),
)
def shannon_entropy(window: Window) -> Tensor:
    return -(window.values.square() * window.shared(_log_squares)).sum(-1)


@register_measure(
    "log_energy_entropy",
    formula="Σln x², where zeros add nothing",
    source="Coifman and Wickerhauser 1992",
    flat=FlatValue("n·ln c²", lambda c, n: n * _log_square(c)),
)
def log_energy_entropy(window: Window) -> Tensor:
    return window.shared(_log_squares).sum(-1)


def _untied(window: Window) -> tuple[Tensor, Tensor]:
    """The sorted samples in float64, equal ones spread evenly over the resolution; and that resolution."""
    ordered = window.sorted.double()
    gaps = ordered.diff()
    tied = gaps == 0
    resolution = torch.where(tied, window.scale.unsqueeze(-1), gaps).amin(-1, keepdim=True)
    place = torch.arange(window.length, device=ordered.device, dtype=torch.int32)

    def equal_before(tied: Tensor) -> Tensor:
        return place - (place * ~pad(tied, (1, 0))).cummax(-1).values

    before, after = equal_before(tied), equal_before(tied.flip(-1)).flip(-1)
    return ordered - ordered[..., :1] + resolution * (before - after) / (2 * (before + after + 1)), resolution


@register_measure(
    "knn_entropy",
    formula="ψ(n) − ψ(k) + mean ln 2ε, in nats, with ε the distance to the k-th nearest value; equal values "
    "are spread evenly over the smallest step between values",
    source="Kozachenko and Leonenko 1987",
    flat=0,
)
def knn_entropy(window: Window, k: int = 11) -> Tensor:
    k, n = require_int("The k of knn_entropy", k), window.length
    window.require_length(k + 1, f"knn_entropy with k={k}")
    ordered, resolution = window.shared(_untied)
    # A value and its k nearest are k + 1 neighbours in sorted order: try each place that it can take there.
    lowest, highest = ordered[..., :-k], ordered[..., k:]
    radius = torch.full_like(ordered, torch.inf)
    for place in range(k + 1):
        span = slice(place, n - k + place)
        reach = torch.maximum(ordered[..., span] - lowest, highest - ordered[..., span])
        radius[..., span].clamp_(max=reach)
    # Spread values are at least resolution / n apart, unless rounding joined them again.
    mean_log = radius.clamp(min=resolution / n).log().mean(-1)
    digamma_difference = math.fsum(1 / i for i in range(k, n))
    return window.keep_nan(window.unless_flat(mean_log + math.log(2) + digamma_difference))
