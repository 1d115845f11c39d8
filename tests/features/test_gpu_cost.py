"""What predicts a GPU's speed: `python -m benchmarks.gpu_cost` prints the counts that are held here."""

import pytest
import torch

from benchmarks.gpu_cost import SFREQ, chunk
from eeg_torch import Extractor
from eeg_torch.features.presets import preset_names
from tests.portability import Cost, count_cost

# The most operator calls and host syncs for a chunk. The calls have room for other versions of torch.
CEILINGS = {
    "bank": Cost(1620, 1),
    "dct": Cost(65, 1),
    "detection": Cost(120, 1),
    "douglas_peucker": Cost(1400, 7),
    "dwt": Cost(158, 1),
    "fft_bands": Cost(45, 1),
    "iterative_filtering": Cost(560, 1),
    "mne_features": Cost(1050, 2),
    "oa_psd": Cost(420, 1),
    "raw": Cost(10, 1),
    "srs": Cost(48, 1),
    "stats": Cost(70, 1),
    "tqwt": Cost(298, 1),
}
FOR_A_NEW_PRESET = Cost(2800, 1)


@pytest.mark.parametrize("name", preset_names())
def test_calls_and_syncs_stay_under_the_ceiling_and_do_not_grow_with_the_batch(name):
    extractor, ceiling = Extractor.from_preset(name, SFREQ), CEILINGS.get(name, FOR_A_NEW_PRESET)
    cost = count_cost(extractor, chunk(1))
    assert 0 < cost.operators <= ceiling.operators
    assert cost.syncs <= ceiling.syncs
    assert count_cost(extractor, chunk(3)) == cost


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: x.T[0] * 2 + 1, Cost(2, 0)),
        (lambda x: [float(row.sum()) for row in x], Cost(6, 3)),
        (lambda x: x[x > 0], Cost(2, 1)),
        (lambda x: x.nonzero().tolist(), Cost(1, 2)),
        (torch.linalg.eigvalsh, Cost(1, 1)),
    ],
)
def test_the_count_sees_each_kind_of_sync(function, expected):
    assert count_cost(function, torch.eye(3)) == expected
