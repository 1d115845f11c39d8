import numpy as np
import pytest
import torch

from eeg_torch.data.channels import match_channels
from eeg_torch.data.reading import read
from eeg_torch.data.recording import Recording, load
from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from tests.data.edf_files import signal, write_edf

OLD_NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905


def matched(present, wanted):
    """The first sample of each wanted channel, where the present ones hold 1, 10, 100 ..."""
    recording = Recording(10.0 ** torch.arange(len(present))[:, None], 1.0, present)
    result = load(match_channels(recording, wanted, "a.edf"))
    assert result.channels == wanted
    return result.signal[:, 0].tolist()


@pytest.mark.parametrize(
    ("present", "wanted", "values"),
    [
        (["Cz", "EEG FP1-REF"], ["Fp1", "cz"], [10, 1]),
        (["EEG FP1-LE", "Cz.."], ["EEG Cz", "EEG FP1-REF"], [10, 1]),
        (["T3", "T8"], ["T4", "T7"], [10, 1]),
        (["EEG T3-T5", "FP1-F7"], ["Fp1-F7", "T7-P7", "P7-T7"], [10, 1, -1]),
        (["EEG FP1-REF", "EEG F7-REF"], ["FP1-F7"], [-9]),
        (["C3-A2", "C4-A1", "P3-A2"], ["C3-P3"], [-99]),
        (["Fp1-REF", "Fp1-LE"], ["FP1-LE"], [10]),
        (["T8-P8-0", "T8-P8-1"], ["T8-P8"], [1]),
        (["ch1"], ["F8"], [1]),
    ],
)
def test_names_match_in_any_spelling(present, wanted, values):
    assert matched(present, wanted) == values


@pytest.mark.parametrize(
    ("present", "wanted", "message"),
    [
        (["FP1-F7", "F7-T7"], ["Fp1"], r"a\.edf has no channel Fp1\. It has FP1-F7, F7-T7"),
        (["C3"], ["C4"], "no channel C4"),
        (["C3-A2", "C4-A1"], ["C3-C4"], "no channel C3-C4"),
        (["C3-REF", "C4-LE"], ["C3-C4"], "no channel C3-C4"),
        (["Fp1-REF", "Fp1-LE"], ["Fp1"], "could be 'Fp1-REF' and 'Fp1-LE'"),
        (["ch1", "ch2"], ["C3", "C4"], r"data\.channel_names"),
    ],
)
def test_nothing_is_matched_by_position_or_by_guess(present, wanted, message):
    with pytest.raises(EEGTorchError, match=message):
        matched(present, wanted)


@pytest.fixture
def cap(tmp_path):
    signals = [signal(f"EEG {name.upper()}-REF", value=i * i) for i, name in enumerate(OLD_NAMES)]
    return write_edf(tmp_path / "cap.edf", [*signals, signal("EKG", value=9000)])


def test_the_longitudinal_bipolar_montage(cap):
    recording = read(cap, montage="bipolar")
    chains = ["Fp1 F7 T3 T5 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T4 T6 O2", "Fz Cz Pz"]
    expected = [-np.diff([OLD_NAMES.index(name) ** 2 for name in chain.split()]) for chain in chains]
    assert recording.signal[:, 0].tolist() == np.concatenate(expected).tolist()
    assert recording.channels[:3] == ["Fp1-F7", "F7-T7", "T7-P7"]
    assert read(cap, montage="bipolar", channels=["P3", "C3", "F3"]).channels == ["F3-C3", "C3-P3"]


def test_the_average_is_of_the_eeg_that_is_picked(cap):
    with pytest.warns(EEGTorchWarning, match="EKG are left out"):
        recording = read(cap, montage="average")
    squares = np.arange(19) ** 2
    np.testing.assert_allclose(recording.signal[:, 0], squares - squares.mean(), rtol=1e-6)
    assert read(cap, montage="average", channels="Fp1,F7").signal[:, 0].tolist() == [-2, 2]


def test_montages_that_cannot_be_made(tmp_path):
    pairs = write_edf(tmp_path / "a.edf", [signal("FP1-F7"), signal("F7-T7")])
    with pytest.raises(EEGTorchError, match="against one reference"):
        read(pairs, montage="average")
    with pytest.warns(EEGTorchWarning, match="lacks electrodes for the pairs T7-P7"):
        assert read(pairs, montage="bipolar").channels == ["Fp1-F7", "F7-T7"]
    with pytest.raises(EEGTorchError, match="neighbouring"):
        read(write_edf(tmp_path / "b.edf", [signal("C3"), signal("C4")]), montage="bipolar")
