"""From signals to tangent vectors in six bands, beside pyRiemann: python -m benchmarks.covariances"""

import numpy as np
import torch
from pyriemann.tangentspace import TangentSpace

import eeg_torch as et
from benchmarks.people import BANDS, band_covariances
from benchmarks.timing import Comparison, argument_parser, report
from eeg_torch.parts import STEPS, TrainingRows


def compare(rows: int, channels: int, device: torch.device) -> Comparison:
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((rows, channels, 512)) * rng.lognormal(0, 0.5, (rows, channels, 1))
    x = rng.standard_normal((channels, channels)) @ sources
    signals, blank = torch.tensor(x, dtype=torch.float32, device=device), torch.zeros(rows, dtype=torch.int64)
    extractor = et.Extractor.from_preset("covariances", 128, shrinkage="oas")
    columns = extractor.columns([str(channel) for channel in range(channels)], 512)

    def ours() -> object:
        table = TrainingRows(extractor(signals), blank, blank, 1, columns=columns)
        return STEPS["tangent_space"]().fit_transform(table)

    def peer() -> object:
        return [TangentSpace().fit_transform(own) for own in band_covariances(x, 128, BANDS).swapaxes(0, 1)]

    return Comparison(f"Six bands to tangent vectors, {rows} × {channels} × 512", ours, "pyRiemann", peer)


if __name__ == "__main__":
    options = argument_parser(__doc__).parse_args()
    report([compare(500, 19, options.device)], options)
