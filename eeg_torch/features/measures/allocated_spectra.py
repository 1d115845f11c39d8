"""Spectra of the samples that optimum allocation draws from one signal."""

import torch
from torch import Tensor

from eeg_torch.errors import require_choice, require_flag, require_int
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.autoregression import fit_lattice
from eeg_torch.functional.power_spectra import periodogram
from eeg_torch.functional.sampling import allocated_sample
from eeg_torch.functional.window import Window

# The least density, as a share of that of white noise with the same variance. A pure tone would reach 0.
_FLOOR = 1e-10


@register_measure(
    "oa_psd",
    formula="ln of the density of the samples that optimum allocation draws from each segment, in order: "
    "by `spectrum`, Burg's `ar` at `bins` frequencies, the `periodogram` above 0 Hz, or `both`",
    source="Al Ghayab et al. 2018, IET Signal Processing",
    flat=0,
)
def allocated_spectra(
    window: Window,
    spectrum: str = "ar",
    segments: int = 4,
    order: int = 7,
    aic: bool = False,
    bins: int = 129,
    seed: int = 0,
) -> Values:
    require_choice("spectrum", spectrum, ["ar", "periodogram", "both"])
    fewest = 2 if spectrum == "periodogram" else require_int("order", order) + 1
    window.require_length(require_int("segments", segments) * fewest, "oa_psd")
    drawn, counts = allocated_sample(window.values, segments, seed)
    centred, divisor = _centred(drawn, counts), counts.clamp(min=1)

    densities, labels = [], []
    if spectrum != "ar":
        densities.append(periodogram(centred, window.sfreq)[..., 1:] * drawn.shape[-1] / divisor)
        labels += [f"periodogram{index + 1}" for index in range(densities[-1].shape[-1])]
    if spectrum != "periodogram":
        lattice = fit_lattice(centred, order, counts)
        if require_flag("aic", aic):
            lattice = lattice.cut(lattice.best_order(counts))
        densities.append(lattice.spectrum(window.sfreq, bins).to(drawn.dtype))
        labels += [f"ar{index}" for index in range(bins)]

    floor = centred.square().sum(-1, keepdim=True) / divisor * (2 * _FLOOR / window.sfreq)
    logarithms = torch.maximum(torch.cat(densities, -1), floor).masked_fill(floor == 0, 1).log()
    names = [f"s{segment + 1}_{label}" for segment in range(segments) for label in labels]
    return Values(logarithms.flatten(-2), names)


def _centred(drawn: Tensor, counts: Tensor) -> Tensor:
    """The drawn values less their mean, followed by zeros."""
    shifted = drawn - drawn[..., :1]
    inside = torch.arange(drawn.shape[-1], device=drawn.device) < counts
    return (shifted - shifted.sum(-1, keepdim=True) / counts.clamp(min=1)) * inside
