"""For ``doctor``: each GPU kernel's verdict on this card, and each preset's speed with and without them."""

import torch
from torch import Tensor

from eeg_torch.extraction.options import Progress
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.presets import preset_names
from eeg_torch.runtime.cuda.table import KERNELS
from eeg_torch.runtime.cuda.trials import verdict_on
from eeg_torch.runtime.dispatch import kernels_are_on, portable_path
from eeg_torch.runtime.operations import OPERATIONS, kernels_used
from eeg_torch.workflows.doctor import timed

_SFREQ = 256
# Rows, channels and samples.
_SHAPE = (256, 18, 1024)


def kernel_tables(device: torch.device, progress: Progress) -> str:
    """Two Markdown tables. Every kernel has a new trial first, whose verdict later runs go by."""
    lines = ["| Kernel | Used | Why |", "|---|---|---|"]
    for done, (name, kernel) in enumerate(KERNELS.items(), 1):
        if kernels_are_on():
            tile, reason = verdict_on(kernel, OPERATIONS[name].torch_code, device, anew=True)
        else:
            tile, reason = None, "EEG_TORCH_KERNELS is off"
        lines.append(f"| {name} | {'no' if tile is None else 'yes'} | {reason.replace('|', '/')} |")
        progress("Trying kernels", done, len(KERNELS))

    rows, channels, samples = _SHAPE
    noise = torch.randn(_SHAPE, generator=torch.Generator().manual_seed(0), device="cpu")
    signals, presets = 10 * noise + noise.cumsum(-1), preset_names()
    lines += [
        "",
        f"Hours of {channels}-channel EEG at {_SFREQ} Hz a second, in {rows} windows of "
        f"{samples / _SFREQ:g} s, from the host's memory and back:",
        "",
        "| Preset | CPU | GPU, torch code | GPU, kernels | Chosen |",
        "|---|---|---|---|---|",
    ]
    for done, name in enumerate(presets, 1):
        lines.append(f"| {' | '.join([name, *_speeds(name, signals, device)])} |")
        progress("Timing presets", done, len(presets))
    return "\n".join(lines) + "\n"


def _speeds(preset: str, signals: Tensor, device: torch.device) -> list[str]:
    extractor = Extractor.from_preset(preset, _SFREQ, memory_mb=None)

    def speed() -> str:
        try:
            return f"{timed(extractor, signals)[1] * signals.shape[-1] / _SFREQ / 3600:.3g}"
        except (RuntimeError, TypeError, ValueError, IndexError):  # The table of checks names the fault.
            return "fails"

    on_cpu = speed()
    extractor.to(device)
    with kernels_used() as used:
        as_chosen = speed()
    if not (kernels := sorted(name.removeprefix("cuda:") for name in used if name.startswith("cuda:"))):
        return [on_cpu, as_chosen, "", "torch code"]
    with portable_path():
        return [on_cpu, speed(), as_chosen, ", ".join(kernels)]
