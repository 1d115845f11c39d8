"""What predicts each preset's speed on a GPU, counted without one: operator calls and host syncs."""

import argparse

import torch
from torch import Tensor

from benchmarks import timing
from eeg_torch import Extractor
from eeg_torch.features.presets import preset_names
from tests.portability import count_cost

SFREQ = 256
SAMPLES = 1024
AN_HOUR = (3600 * SFREQ // SAMPLES, 23, SAMPLES)


def chunk(rows: int) -> Tensor:
    """One window again and again, since the depth of Douglas-Peucker depends on the values."""
    window = 20 * torch.randn(2, SAMPLES, generator=torch.Generator().manual_seed(0))
    return window.repeat(rows, 1, 1)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"Windows of {SAMPLES} samples at {SFREQ} Hz. One host sync is the check for NaN, once a batch.\n")
    hour = f"Operator calls for an hour of {AN_HOUR[1]} channels"
    timing.print_header("Preset", "Operator calls a chunk", "Host syncs", hour)
    for name in preset_names():
        extractor = Extractor.from_preset(name, SFREQ)
        cost = count_cost(extractor, chunk(2))
        # An hour is counted on shapes alone, which cannot say when a loop that asks the host would stop.
        hourly = count_cost(extractor, torch.empty(AN_HOUR, device="meta"))
        timing.print_row(name, *cost, hourly.operators if cost.syncs - hourly.syncs <= 1 else "by the values")


if __name__ == "__main__":
    main()
