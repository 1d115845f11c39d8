import shutil

import numpy as np
import pytest

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import file_entry, read
from eeg_torch.data.recording import Event
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, EEGTorchWarning

mne = pytest.importorskip("mne")
VOLTS = np.random.default_rng(0).normal(0, 2e-5, (3, 400))


@pytest.fixture
def raw():
    info = mne.create_info(["C3", "C4", "STI"], 100, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray(VOLTS, info, first_samp=50, verbose="error")
    return raw.set_annotations(mne.Annotations([1, 2.5], [0.5, 0], ["sz", "BAD boundary"]))


def test_a_raw_and_its_fif_file(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    for given in (raw, tmp_path / "a_raw.fif"):
        with pytest.warns(EEGTorchWarning, match="STI are left out"):
            recording = read(given)
        np.testing.assert_allclose(recording.signal, VOLTS[:2] * 1e6, rtol=1e-6)
        assert recording.events[0] == Event(1.0, 0.5, "sz")
        assert recording.stretches == [(0, 250, 0.0), (250, 400, 2.5)]


def test_each_epoch_is_a_row(raw, tmp_path):
    events = np.array([[100, 0, 1], [380, 0, 2]])
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.1, 0.19, baseline=None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    for given in (epochs, tmp_path / "a-epo.fif"):
        recording = read(given, channels=["c4"])
        windows = cut(recording, Windowing(), "epochs")
        np.testing.assert_allclose(
            windows.signal[:, 0], [VOLTS[1, 40:70] * 1e6, VOLTS[1, 320:350] * 1e6], 1e-6
        )
        assert windows.start_s.tolist() == pytest.approx([0.9, 3.7])
        assert [event.label for event in recording.events] == ["a", "b"]


def test_messages(tmp_path):
    (tmp_path / "a.vhdr").write_text("nonsense")
    with pytest.raises(EEGTorchError, match=r"cannot read .*a\.vhdr"):
        read(tmp_path / "a.vhdr")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("eeglab_data.set", None),
        ("test.vhdr", None),
        ("test_subsecond.edf", None),
        ("test_utf8.edf", None),
        ("short_psg.edf", ["EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal"]),
        ("short_psg.bdf", ["EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal"]),
        ("test_generator_datarec_generator_2.bdf", ["pink noise"]),
    ],
)
def test_real_files_read_as_mne_reads_them(real_data, name, channels):
    path = real_data / "formats" / name
    recording = read(path, channels=channels)
    raw = mne.io.read_raw(path, verbose="error", **({"include": channels} if channels else {}))
    assert recording.sfreq == raw.info["sfreq"]
    eeg = [raw.ch_names[index] for index in mne.pick_types(raw.info, eeg=True)]
    assert recording.channels == (channels or [name for name in eeg if "EOG" not in name])
    np.testing.assert_allclose(recording.signal, raw.get_data(recording.channels) * 1e6, rtol=1e-6, atol=1e-6)
    assert [event.label for event in recording.events] == list(raw.annotations.description)
    np.testing.assert_allclose([event.onset for event in recording.events], raw.annotations.onset, atol=1e-5)


def test_the_hypnogram_holds_no_signal(real_data):
    with pytest.raises(EEGTorchError, match="holds no signal"):
        read(real_data / "formats" / "SC4001EC-Hypnogram.edf")


def test_the_digest_covers_sidecars(real_data, tmp_path):
    for ending in ("vhdr", "vmrk", "eeg"):
        shutil.copyfile(real_data / "formats" / f"test.{ending}", tmp_path / f"test.{ending}")
    entry = file_entry("a", DataFile(tmp_path / "test.vhdr"), ReadOptions())
    digests = {entry.digest()}
    for ending, more in (("eeg", bytes(64)), ("vmrk", b"\n")):
        with (tmp_path / f"test.{ending}").open("ab") as file:
            file.write(more)
        digests.add(entry.digest())
    assert len(digests) == 3
