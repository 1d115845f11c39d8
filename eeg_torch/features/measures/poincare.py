"""The ellipse fitted to the plot of each sample against the one before it."""

import math

from torch import Tensor

from eeg_torch.features.parts import register_measure
from eeg_torch.functional.window import Window

_SOURCE = "Brennan et al. 2001"


def _semi_axis(window: Window, sign: int) -> Tensor:
    window.require_length(2, "A Poincaré plot")
    if found := window.step_sums:
        spread = found.first_spread if sign < 0 else found.pair_spread
        return (spread / (2 * max(window.length - 2, 1))).sqrt() * window.scale
    x = window.centred
    return window.derive(x[..., 1:].add(x[..., :-1], alpha=sign)).std() / math.sqrt(2)


@register_measure("poincare_sd1", formula="std(x[i+1] − x[i]) / √2", source=_SOURCE, flat=0)
def poincare_sd1(window: Window) -> Tensor:
    return window.shared(_semi_axis, -1)


@register_measure("poincare_sd2", formula="std(x[i+1] + x[i]) / √2", source=_SOURCE, flat=0)
def poincare_sd2(window: Window) -> Tensor:
    return window.shared(_semi_axis, 1)


@register_measure("poincare_area", formula="π·SD1·SD2", source=_SOURCE, flat=0)
def poincare_area(window: Window) -> Tensor:
    return math.pi * poincare_sd1(window) * poincare_sd2(window)
