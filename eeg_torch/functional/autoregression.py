"""Autoregressive models by Burg's method: x[t] + a₁·x[t−1] + ... + aₚ·x[t−p] is white noise."""

from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import EEGTorchError, require_flag, require_int, require_number
from eeg_torch.functional import fourier
from eeg_torch.functional.inputs import as_signal, signal_transform, widened
from eeg_torch.functional.power_spectra import one_sided
from eeg_torch.functional.window import Window
from eeg_torch.runtime.constants import constant


class Lattice(NamedTuple):
    """The models of every order up to one: each field is (..., order), in float64."""

    reflections: Tensor
    variances: Tensor

    def best_order(self, samples: Tensor | int) -> Tensor:
        """(..., 1): the lowest order with the least AIC, n·ln(variance) + 2·order."""
        return (samples * self.variances.log() + 2 * self._orders()).argmin(-1, keepdim=True) + 1

    def cut(self, order: Tensor) -> "Lattice":
        """With every model above ``order``, (..., 1), replaced by that one."""
        reached = torch.minimum(self._orders(), order) - 1
        return Lattice(self.reflections * (self._orders() <= order), self.variances.gather(-1, reached))

    def coefficients(self) -> Tensor:
        found = self.reflections[..., :0]
        for reflection in self.reflections.split(1, -1):
            found = torch.cat([found + reflection * found.flip(-1), reflection], -1)
        return found

    def spectrum(self, sfreq: float, bins: int) -> Tensor:
        polynomial = pad(self.coefficients(), (1, 0), value=1)
        length = 2 * (require_int("bins", bins, at_least=2) - 1)
        # A grid coarser than the order is taken from a finer one.
        finer = -(-polynomial.shape[-1] // length)
        response = fourier.rfft(pad(polynomial, (0, finer * length - polynomial.shape[-1])))[..., ::finer]
        gain = (response.real.square() + response.imag.square()).clamp(min=torch.finfo().eps ** 4)
        return self.variances[..., -1:] / gain * constant(gain, one_sided, length, sfreq)

    def _orders(self) -> Tensor:
        return torch.arange(1, self.reflections.shape[-1] + 1, device=self.reflections.device)


def fit_lattice(centred: Tensor, order: int, samples: Tensor | None = None) -> Lattice:
    """Burg's recursion. Where ``samples`` (..., 1) is given, each row has that many and then zeros."""
    length = centred.shape[-1]
    if require_int("order", order) >= length:
        raise EEGTorchError(
            f"An AR model of order {order} needs more than {order} samples, and the signal has {length}. "
            "Lower the order, or use a longer signal."
        )
    forward = backward = centred
    variance = _energy(centred) / (length if samples is None else samples.clamp(min=1))
    inside = None if samples is None else torch.arange(length, device=centred.device) < samples
    reflections, variances = [], []
    for stage in range(1, order + 1):
        forward, backward = forward[..., 1:], backward[..., :-1]
        if inside is not None:
            forward, backward = forward * inside[..., stage:], backward * inside[..., stage:]
        # In these terms 1 − reflection² keeps its digits where a smooth signal brings it close to 0.
        agreeing, opposing = _energy(forward + backward), _energy(forward - backward)
        exhausted = agreeing + opposing == 0
        agreeing, opposing = agreeing + exhausted, opposing + exhausted
        total = agreeing + opposing
        reflections.append((opposing - agreeing) / total)
        variance = variance * (4 * (agreeing / total) * (opposing / total))
        variances.append(variance)
        if stage < order:
            step = reflections[-1].to(centred.dtype)
            forward, backward = forward.addcmul(step, backward), backward.addcmul(step, forward)
    return Lattice(torch.cat(reflections, -1), torch.cat(variances, -1))


def _energy(x: Tensor) -> Tensor:
    return x.square().sum(-1, keepdim=True).double()


@signal_transform
def burg(x: Tensor, order: int) -> list[Tensor]:
    """The coefficients a₁ to aₚ, ``(..., order)``, and noise variance, ``(...)``, of the centred signal."""
    lattice = fit_lattice(Window(x).centred, order)
    return [lattice.coefficients(), lattice.variances[..., -1]]


def burg_order(x: Tensor | ArrayLike, max_order: int) -> Tensor:
    """``(...)``, int64: each signal's order from 1 to ``max_order`` by Akaike's criterion."""
    signal = as_signal(x)
    centred = Window(widened(signal)).centred
    return fit_lattice(centred, max_order).best_order(signal.shape[-1]).squeeze(-1)


@signal_transform
def burg_spectrum(x: Tensor, sfreq: float, order: int, *, bins: int = 129, aic: bool = False) -> Tensor:
    """``(..., bins)``: the one-sided density from 0 Hz to Nyquist. With ``aic``, ``order`` is the highest."""
    lattice = fit_lattice(Window(x).centred, order)
    if require_flag("aic", aic):
        lattice = lattice.cut(lattice.best_order(x.shape[-1]))
    return lattice.spectrum(require_number("sfreq", sfreq, above=0), bins)
