"""Teager's energy operator, and the envelope and frequency that it separates (Maragos et al. 1993)."""

import math

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_number
from eeg_torch.functional.inputs import signal_transform
from eeg_torch.functional.window import root
from eeg_torch.runtime.operations import operation

# Near 0 Hz and Nyquist the envelope's formula divides by almost nothing.
_HIGHEST_ENVELOPE_IN_PEAKS = 2.0


@signal_transform
def teager_energy(x: Tensor) -> Tensor:
    """x[n]² − x[n−1]·x[n+1], as (..., time). Each end repeats its neighbour's value."""
    require_samples(x.shape[-1], 3, "Teager energy")
    return _extended(_energy(x), 1)


@signal_transform
def desa(x: Tensor, sfreq: float) -> list[Tensor]:
    """The envelope, and the frequency in Hz, of one oscillating mode by DESA-1: two of (..., time).

    With Teager energy Ψ and the backward difference d, G = 1 − (Ψ[d] + the next Ψ[d]) / (4·Ψ[x]). The
    frequency is arccos G and the envelope √(Ψ[x] / (1 − G²)), but at most twice the largest magnitude in the
    signal. Where no oscillation fits (Ψ[x] ≤ 0 or |G| ≥ 1), the envelope is |x| and the frequency 0. The two
    samples at each end repeat the nearest value.
    """
    sfreq = require_number("sfreq", sfreq, above=0)
    require_samples(x.shape[-1], 5, "DESA")
    return _envelope_and_frequency(x, sfreq, _HIGHEST_ENVELOPE_IN_PEAKS)


@operation
def _envelope_and_frequency(x: Tensor, sfreq: float, highest: float) -> list[Tensor]:
    peak = x.abs().amax(-1, keepdim=True)
    # In float64 since a slow mode's energies are small differences of large products.
    wide = x.double()
    energy, of_steps = _energy(wide)[..., 1:-1], _energy(wide.diff())
    versine = (of_steps[..., :-1] + of_steps[..., 1:]) / (4 * energy.masked_fill(energy <= 0, 1))
    unfit = (energy <= 0) | (versine <= 0) | (versine >= 2)
    versine = versine.masked_fill(unfit, 1)
    envelope = root(energy.clamp(min=0) / (versine * (2 - versine)))
    envelope = torch.where(unfit, wide[..., 2:-2].abs(), envelope).clamp(max=highest * peak)
    frequency = ((1 - versine).acos() * (sfreq / math.tau)).masked_fill(unfit, 0)
    return [_extended(envelope.to(x.dtype), 2), _extended(frequency.to(x.dtype), 2)]


def _energy(x: Tensor) -> Tensor:
    # Written with steps, which are exact on a large offset where the squares would cancel.
    steps = x.diff()
    return steps[..., :-1] * steps[..., 1:] - x[..., 1:-1] * steps.diff()


def _extended(x: Tensor, samples: int) -> Tensor:
    return torch.cat([*[x[..., :1]] * samples, x, *[x[..., -1:]] * samples], -1)


def require_samples(samples: int, at_least: int, name: str) -> None:
    if samples < at_least:
        raise EEGTorchError(
            f"{name} needs at least {at_least} samples, and the signal has {samples}. Use a longer one."
        )
