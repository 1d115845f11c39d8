from itertools import pairwise

import numpy as np
import pytest
import torch

from eeg_torch.data.recording import LazyRecording, Recording, Stretch
from eeg_torch.extraction.resampled import at_rate
from eeg_torch.functional.resampling import resample


@pytest.mark.parametrize(("old", "new"), [(500, 256), (173.61, 256), (64, 256), (512, 256)])
def test_pieces_join_to_each_stretchs_own_wave(old, new):
    def wave(times, phase):
        return np.sin(2 * np.pi * 3 * times + phase)

    length = 40_000
    signal = np.concatenate([wave(np.arange(length) / old, phase) for phase in (0, 2)])
    stretches = [Stretch(0, length, 0.0), Stretch(length, 2 * length, 1000.0)]
    source = at_rate(Recording(torch.tensor(signal)[None], old, ["C3"], stretches=stretches), new)
    cuts = [*range(0, source.n_samples, 7001), source.n_samples]
    joined = torch.cat([source.read(a, b) for a, b in pairwise(cuts)], -1)
    torch.testing.assert_close(joined, source.read(0, source.n_samples))
    assert [stretch.onset for stretch in source.stretches] == [0, 1000]
    for (start, stop, _), phase in zip(source.stretches, (0, 2), strict=True):
        expected = wave(np.arange(stop - start) / new, phase)
        np.testing.assert_allclose(joined[0, start:stop][50:-50], expected[50:-50], atol=5e-3)


def test_a_long_piece_is_read_in_parts():
    signal = torch.randn(512, 9000, generator=torch.Generator().manual_seed(0))
    lengths = []

    def read(start, stop):
        lengths.append(stop - start)
        return signal[:, start:stop]

    source = LazyRecording(read, 256, ["C3"] * 512, [], [Stretch(0, 9000, 0.0)])
    torch.testing.assert_close(
        at_rate(source, 64).read(0, 2250), resample(signal, 256, 64), atol=1e-4, rtol=0
    )
    assert max(lengths) < 4500
