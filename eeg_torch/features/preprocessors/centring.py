"""Removal of each signal's offset."""

from torch import Tensor

from eeg_torch.features.parts import register_preprocessor
from eeg_torch.functional.window import Window


@register_preprocessor("demean", formula="x − mean(x), for each channel of each row", source="")
def demean(x: Tensor, sfreq: float) -> tuple[Tensor, float]:
    return Window(x).centred, sfreq
