"""The shape of the signal in time: its steps, crossings and memory."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import hardshrink

from eeg_torch.errors import EEGTorchError, require_flag, require_number
from eeg_torch.features.parts import THE_CONSTANT, Values, register_measure
from eeg_torch.functional.reductions import ratio
from eeg_torch.functional.statistics import STATISTICS
from eeg_torch.functional.window import Window, root
from eeg_torch.runtime.operations import operation

_ZERO = torch.finfo(torch.float64).eps
_LONGEST_LAG = 50


def steps(window: Window) -> Tensor:
    window.require_length(2, "A measure of the steps between samples")
    return window.values.diff()


@register_measure(
    "quantile",
    formula="quantile `q`, or each of a list, linear between ranks",
    source="numpy.quantile",
    flat=THE_CONSTANT,
)
def quantile(window: Window, q: Any = 0.75) -> Tensor | Values:
    if q == []:
        raise EEGTorchError("The q of quantile is empty. Give a number from 0 to 1, or a list of them.")
    if isinstance(q, list):
        return Values(torch.stack([_quantile(window, each) for each in q], -1), [f"{each:g}" for each in q])
    return _quantile(window, q)


def _quantile(window: Window, q: object) -> Tensor:
    return window.quantile(require_number("The q of quantile", q, at_least=0, at_most=1))


@register_measure("pearson_kurtosis", formula="m₄ / m₂²", source="scipy.stats.kurtosis, fisher=False", flat=3)
def pearson_kurtosis(window: Window) -> Tensor:
    return STATISTICS["kurtosis"](window) + 3


@register_measure("line_length", formula="mean abs(x[i+1] − x[i])", source="Esteller et al. 2001", flat=0)
def line_length(window: Window) -> Tensor:
    return window.step_sums.mean_abs * window.scale


@register_measure(
    "zero_crossings",
    formula="changes of sign, and runs of zeros, of x or with `demean` of x − mean",
    source="mne-features",
    flat=0,
)
def zero_crossings(window: Window, demean: bool = False) -> Tensor:
    x = window.centred if require_flag("demean", demean) else window.values
    return window.unless_flat(_sign_changes(x, _ZERO))


@operation
def _sign_changes(x: Tensor, zero: float) -> Tensor:
    signs = hardshrink(x, zero).sign_()
    # 1 where a sign gives way to zero or to its opposite.
    ends = (signs[..., :-1] - signs[..., 1:]).mul_(signs[..., :-1]).sign_()
    return ends.sum(-1) + (signs[..., 0] == 0)


def _mobilities(window: Window, prepend_zero: bool) -> tuple[Tensor, Tensor]:
    """Those of the signal and of its steps."""
    window.require_length(3, "A Hjorth parameter")
    n = window.length
    first, second = window.step_sums.first_spread / (n - 1), window.step_sums.second_spread / (n - 2)
    if not prepend_zero:
        return root(ratio(first, window.moment(2))), root(ratio(second, first))

    # A leading zero adds a term or two to each sum of squares, and steps add up to the last value.
    ends = torch.cat([window.values[..., :2], window.values[..., -2:]], -1).double() / window.scale.unsqueeze(
        -1
    )
    start, end = ends[..., 0], ends[..., 3]
    first_step, last_step = ends[..., 1] - start, end - ends[..., 2]
    of_signal = window.moment(2).double() + (window.mean.double() / window.scale).square() / (n + 1)
    first_squares = start.square() + (n - 1) * first.double() + (end - start).square() / (n - 1)
    second_squares = start.square() + (first_step - start).square()
    second_squares = second_squares + (n - 2) * second.double() + (last_step - first_step).square() / (n - 2)
    of_first = (first_squares - end.square() / n) / (n - 1)
    of_first_after_zero = (first_squares - end.square() / (n + 1)) / n
    of_second = (second_squares - last_step.square() / n) / (n - 1)
    return (
        root(ratio(of_first, of_signal).clamp(min=0)),
        root(ratio(of_second, of_first_after_zero).clamp(min=0)),
    )


@register_measure(
    "hjorth_mobility",
    formula="std(Δx) / std(x), per sample, ddof=0; with `prepend_zero`, of 0, x[0], x[1], … and ddof=1",
    source="Hjorth 1970",
    flat=0,
    copies=2,
)
def hjorth_mobility(window: Window, prepend_zero: bool = False) -> Tensor:
    return window.unless_flat(window.shared(_mobilities, require_flag("prepend_zero", prepend_zero))[0])


@register_measure(
    "hjorth_complexity", formula="mobility(Δx) / mobility(x)", source="Hjorth 1970", flat=0, copies=2
)
def hjorth_complexity(window: Window, prepend_zero: bool = False) -> Tensor:
    of_signal, of_steps = window.shared(_mobilities, require_flag("prepend_zero", prepend_zero))
    return window.unless_flat(ratio(of_steps, of_signal))


@register_measure(
    "decorr_time",
    formula="the first lag, in s, at which the circular autocorrelation is 0 or less; −1 if none of 50 is",
    source="mne-features",
    flat=0,
    copies=2,
)
def decorr_time(window: Window) -> Tensor:
    window.require_length(2, "decorr_time")
    spectrum = torch.fft.rfft(window.unit)
    correlation = torch.fft.irfft(spectrum * spectrum.conj(), window.length)[..., : _LONGEST_LAG + 1]
    lag = (correlation <= 0).byte().argmax(-1)
    return window.unless_flat((lag.to(correlation.dtype) / window.sfreq).masked_fill(lag == 0, -1))


@register_measure(
    "periodicity",
    formula="the highest autocorrelation after the first negative one, at lags below `longest_s`; at least 0",
    source="",
    flat=0,
    copies=6,
)
def periodicity(window: Window, longest_s: float = 0.8) -> Tensor:
    lags = int(require_number("longest_s", longest_s, above=0) * window.sfreq)
    spectrum = torch.fft.rfft(window.unit, 2 * window.length)
    lagged = torch.fft.irfft(spectrum * spectrum.conj(), 2 * window.length)[
        ..., : max(1, min(lags, window.length))
    ]
    after_a_trough = (lagged < 0).cumsum(-1) > 0
    return window.unless_flat(ratio((lagged * after_a_trough).amax(-1), lagged[..., 0]))
