"""A summary of the points that Douglas-Peucker keeps of a window's curve.

A lone channel's curve lies in time and amplitude. There a sample lasts as long as the mean step is high, so
the unit does not matter.
"""

import torch
from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.curves import curve_length, douglas_peucker
from eeg_torch.functional.reductions import unit_gain
from eeg_torch.functional.window import Window, root

_NAMES = ["share"] + [
    f"{quantity}_{stat}" for quantity in ("amplitude", "gap", "slope") for stat in ("mean", "std", "max")
]


@register_measure(
    "douglas_peucker",
    formula="of the points kept at a tolerance of `percent` of the curve's length: their share, and the "
    "mean, std and max of their amplitudes, and of the gaps (s) and slopes (µV/s) between them",
    source="Zarei et al. 2019",
    flat=0,
    scope="all",
)
def simplified_curve(window: Window, percent: float = 0.06) -> Values:
    percent = require_number("The percent of douglas_peucker", percent, at_least=0, at_most=100)
    window.require_length(3, "douglas_peucker")
    # Which points are kept rests on small differences of large squares, and so takes float64.
    curve = window.values.double() if window.values.shape[-2] > 1 else _with_time(window.values.double())
    kept = douglas_peucker(curve, percent / 100 * curve_length(curve))

    gain = unit_gain(window.range.amax(-1, keepdim=True))
    x = (window.values - window.values[..., :1]) * gain.unsqueeze(-1)
    place = torch.arange(window.length, device=x.device)
    previous = (place * kept).cummax(-1).values[..., :-1]
    gaps = (place[1:] - previous).to(x.dtype) / window.sfreq
    rises = _norm(x[..., 1:] - x.gather(-1, previous.unsqueeze(-2).expand_as(x[..., 1:])))
    summary = [
        kept.to(x.dtype).mean(-1),
        *_statistics(_norm(x - x.mean(-1, keepdim=True)), kept, gain),
        *_statistics(gaps, kept[..., 1:]),
        *_statistics(rises / gaps, kept[..., 1:], gain),
    ]
    return Values(torch.stack(summary, -1).masked_fill(window.flat.all(-1, keepdim=True), 0), _NAMES)


def _with_time(x: Tensor) -> Tensor:
    """A sample lasts as long as the mean step is high, so the same points are kept in any unit."""
    time = torch.arange(x.shape[-1], device=x.device) * x.diff().abs().mean(-1, keepdim=True)
    return torch.cat([time, x], -2)


def _norm(vectors: Tensor) -> Tensor:
    return root(vectors.square().sum(-2))


def _statistics(values: Tensor, chosen: Tensor, gain: Tensor | None = None) -> list[Tensor]:
    """The mean, std (ddof=0) and max of the chosen values, none of which is negative, over ``gain``."""
    count = chosen.sum(-1)
    values = values * chosen
    mean = values.sum(-1) / count
    deviations = (values - mean.unsqueeze(-1)) * chosen
    found = [mean, root(deviations.square().sum(-1) / count), values.amax(-1)]
    return found if gain is None else [own / gain.squeeze(-1) for own in found]
