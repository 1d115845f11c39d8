"""No decomposition."""

from torch import Tensor

from eeg_torch.features.parts import Band, register_decomposition


@register_decomposition("signal", formula="the signal itself, as the one band `signal`", source="", growth=1)
def whole_signal(x: Tensor, sfreq: float) -> list[Band]:
    return [Band("signal", x, sfreq)]
