import numpy as np
import pytest
import torch

from eeg_torch.data.annotations import seizures_of
from eeg_torch.data.sets import open_data_set
from eeg_torch.detection.labels import label_windows
from eeg_torch.errors import EEGTorchError


def demo(**keys):
    return open_data_set({"name": "demo", "continuous": True, **keys})


def test_its_subjects_and_seizures():
    data_set = demo()
    assert data_set.synthetic
    assert [entry.subject for entry in data_set.entries] == [f"s0{n // 2 + 1}" for n in range(16)]
    assert [bool(entry.events) for entry in data_set.entries] == [True] * 15 + [False]
    assert all(20 <= event.duration <= 90 for entry in data_set.entries for event in entry.events)


@pytest.mark.parametrize(("minutes", "sfreq"), [(1, 64), (2.5, 173.61)])
def test_it_shrinks_and_is_seeded(minutes, sfreq):
    one, same, other = (demo(subjects=2, minutes=minutes, sfreq=sfreq, seed=s).entries for s in (0, 0, 1))
    recording = one[0].load()
    assert recording.signal.shape == (4, round(minutes * 60 * sfreq))
    assert torch.equal(recording.signal, same[0].load().signal)
    assert not torch.equal(recording.signal, other[0].load().signal)
    assert [len(seizures_of(entry, entry.open())) for entry in one] == [1, 1, 1, 0]


def test_seizures_are_in_the_signal_but_artefacts_are_as_large():
    for entry in demo(subjects=3, sfreq=128).entries[:-1]:
        windows = entry.load().signal.numpy().reshape(4, -1, 256)
        ictal = label_windows(2 * np.arange(windows.shape[1]), 2, entry.events) == "ictal"
        size = windows.std(-1).max(0)
        assert np.median(size[~ictal]) < np.median(size[ictal]) < size[~ictal].max()
        peak = np.abs(np.fft.rfft(windows))[..., 4:40].max((0, 2))  # from 2 to 20 Hz
        assert np.median(peak[ictal]) > np.quantile(peak[~ictal], 0.75)


@pytest.mark.parametrize("keys", [{"seconds": 60}, {"minutes": 0.1}, {"continuous": False, "minutes": 2}])
def test_a_wrong_length_names_the_key(keys):
    with pytest.raises(EEGTorchError, match=r"data\.minutes"):
        demo(**keys)
