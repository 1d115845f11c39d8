"""The ellipse fitted to the plot of each sample against the one before it."""

import math

from torch import Tensor

from eeg_torch.features.parts import register_measure
from eeg_torch.functional.window import Window, root

_SOURCE = "Brennan et al. 2001"


def _semi_axis(window: Window, sign: int) -> Tensor:
    window.require_length(2, "A Poincaré plot")
    spread = window.step_sums.first_spread if sign < 0 else window.step_sums.pair_spread
    return root(spread / (2 * max(window.length - 2, 1))) * window.scale


@register_measure("poincare_sd1", formula="std(x[i+1] − x[i]) / √2", source=_SOURCE, flat=0)
def poincare_sd1(window: Window) -> Tensor:
    return window.shared(_semi_axis, -1)


@register_measure("poincare_sd2", formula="std(x[i+1] + x[i]) / √2", source=_SOURCE, flat=0)
def poincare_sd2(window: Window) -> Tensor:
    return window.shared(_semi_axis, 1)


@register_measure("poincare_area", formula="π·SD1·SD2", source=_SOURCE, flat=0)
def poincare_area(window: Window) -> Tensor:
    return math.pi * poincare_sd1(window) * poincare_sd2(window)
