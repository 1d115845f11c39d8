"""A recording at another rate, still read piece by piece."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise

import torch
from torch import Tensor

from eeg_torch.data.recording import LazyRecording, Source, Stretch
from eeg_torch.functional.resampling import resample, resample_margin, resample_ratio
from eeg_torch.runtime.transfers import OnDevice, on_host

_VALUES_AT_ONCE = 2**21  # of the input, which may be many times the piece that is asked for


def at_rate(source: Source, sfreq: float, on_device: OnDevice = on_host) -> Source:
    """Each stretch is resampled on its own, and any piece of it equals that piece of the whole."""
    if source.sfreq == sfreq:
        return source
    up, down = resample_ratio(source.sfreq, sfreq)
    margin = resample_margin(source.sfreq, sfreq)
    old = source.stretches
    edges = [0, *accumulate(-(-(stretch.stop - stretch.start) * up // down) for stretch in old)]
    new = [Stretch(*span, stretch.onset) for span, stretch in zip(pairwise(edges), old, strict=True)]

    most = max(4 * margin, _VALUES_AT_ONCE // len(source.channels)) * up // down

    def within(stretch: Stretch, start: int, stop: int) -> Tensor:
        if stop - start > most:
            parts = pairwise([*range(start, stop, most), stop])
            return torch.cat([within(stretch, *part) for part in parts], -1)
        first = max(0, start // up * down - margin)
        last = min(stretch.stop - stretch.start, -(-stop // up) * down + margin)
        signal = source.read(stretch.start + first, stretch.start + last)
        piece = on_device(lambda x: resample(x, source.sfreq, sfreq), signal)
        skipped = first // down * up
        return piece[:, start - skipped : stop - skipped]

    def read(start: int, stop: int) -> Tensor:
        pieces = [
            within(old[index], max(start - edges[index], 0), min(stop, edges[index + 1]) - edges[index])
            for index in range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
            if edges[index] < edges[index + 1]
        ]
        return torch.cat(pieces, -1) if pieces else source.read(0, 0)

    return LazyRecording(read, sfreq, source.channels, source.events, new)
