"""One channel of a signal, above the sub-bands that an extractor measures."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.features.extractor import Extractor
from eeg_torch.features.spec import read_spec
from eeg_torch.features.subbands import subband_spec
from eeg_torch.report.chart import (
    INK,
    Chart,
    Line,
    colour_of,
    name_axis,
    number_axis,
    outline,
    shortened,
)
from eeg_torch.runtime.precision import full_precision

_MOST_BANDS = 12
_BINS = 300
_LANE_PIXELS = 36

Samples = NDArray[np.float64]


def bands_of(signal: Tensor, channel: int, extractor: Extractor) -> list[tuple[str, Samples]]:
    """The named bands of one channel of (channel, time), but for any that is the signal itself."""
    plan = read_spec(subband_spec(extractor.spec))
    if not plan.across_channels:
        signal, channel = signal[channel : channel + 1], 0
    x, sfreq = signal[None], extractor.sfreq
    bands = []
    with torch.no_grad(), full_precision():
        for step in plan.preprocess:
            x, sfreq = step(x, sfreq)
        for branch in plan.branches:
            for band in branch.decomposition(x, sfreq):
                own = band.signal[0, 0 if band.merged else channel]
                if (branch.bands is None or band.name in branch.bands) and not own.equal(signal[channel]):
                    bands.append((band.name, own.double().numpy()))
    return bands


def subband_chart(
    title: str,
    signal: Samples,
    bands: list[tuple[str, Samples]],
    sfreq: float,
    colour: int = 0,
    synthetic: bool = False,
) -> Chart:
    """Each trace fills a lane of its own, whose name gives half its range."""
    if len(bands) > _MOST_BANDS:
        title += f" ({_MOST_BANDS} of {len(bands)} bands)"
        bands = [bands[round(place)] for place in np.linspace(0, len(bands) - 1, _MOST_BANDS)]
    seconds = len(signal) / sfreq
    marks, names = [], []
    for lane, (name, values) in enumerate([("µV", signal), *bands]):
        middle, reach = (values.max() + values.min()) / 2, np.ptp(values) / 2
        kept = outline(values, _BINS)
        heights = lane - 0.46 * (values[kept] - middle) / (reach or 1)
        ink = colour_of(colour) if lane else INK
        marks.append(Line(kept * seconds / len(values), heights, ink, width=0.8))
        size = f"±{float(f'{reach:.2g}'):g}"
        names.append(f"{shortened(name, 18)} {size}" if lane else f"signal {size} {name}")
    x, y = number_axis("Seconds", 0, seconds, margin=0), name_axis("", names, downward=True, longest=30)
    return Chart(title, x, y, marks, size=(520, 60 + max(90, _LANE_PIXELS * len(names))), synthetic=synthetic)
