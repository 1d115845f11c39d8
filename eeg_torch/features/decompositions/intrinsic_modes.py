"""Modes that adapt to each signal, and their envelopes and frequencies."""

from torch import Tensor

from eeg_torch.errors import require_choice, require_flag, require_int
from eeg_torch.features.parts import Band, register_decomposition
from eeg_torch.functional.empirical_modes import emd
from eeg_torch.functional.energy_separation import desa
from eeg_torch.functional.iterative_filter import iterative_filtering


@register_decomposition(
    "intrinsic_modes",
    formula="`mode_1` (fastest) to `mode_J` by `iterative_filtering` (which `stretch` and `tolerance` steer) "
    "or `emd`; with `demodulate`, also `envelope_j` and `frequency_j` (Hz) of each, by DESA-1",
    source="Varshney 2018",
    growth=lambda options: 4 + 4 * require_int("modes", options["modes"]),
)
def intrinsic_modes(
    x: Tensor,
    sfreq: float,
    method: str = "iterative_filtering",
    modes: int = 3,
    stretch: float = 3.0,
    tolerance: float = 0.01,
    demodulate: bool = True,
) -> list[Band]:
    if require_choice("method", method, ("iterative_filtering", "emd")) == "emd":
        with_residue = emd(x, modes)
    else:
        with_residue = iterative_filtering(x, modes, stretch=stretch, tolerance=tolerance)
    kinds = {"mode": with_residue[..., :-1, :]}
    if require_flag("demodulate", demodulate):
        kinds["envelope"], kinds["frequency"] = desa(kinds["mode"], sfreq)
    return [
        Band(f"{kind}_{number}", signal, sfreq)
        for kind, signals in kinds.items()
        for number, signal in enumerate(signals.unbind(-2), 1)
    ]
