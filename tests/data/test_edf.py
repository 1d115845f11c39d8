import tracemalloc
import warnings
import zipfile

import edfio
import numpy as np
import pytest
import torch

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import open_file, read
from eeg_torch.data.recording import Event, Stretch
from eeg_torch.data.windows import Windowing, block_readers, cut
from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from tests.data.edf_files import signal, write_edf

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")

AWKWARD = {
    "duplicate-label": {"signals": [signal("T8-P8"), signal("T8-P8")]},
    "dummy-channels": {"signals": [signal(), signal("-", digital=(0, 0)), signal("-", digital=(0, 0))]},
    "mixed-rates": {"signals": [signal(), signal("ECG", samples=16)]},
    "latin1-annotation": {
        "signals": [signal()],
        "kind": "EDF+C",
        "annotations": [b"+0\x14\x14\0+0.5\x14crise \xe9\x14\0", b"+1\x14\x14\0"],
    },
    "gap": {
        "signals": [signal()],
        "kind": "EDF+D",
        "annotations": [b"+0\x14\x14\0", b"+10\x14\x14\0+10.5\x14sz\x14\0"],
    },
    "truncated": {"signals": [signal()], "cut": 4},
    "unknown-record-count": {"signals": [signal()], "stated": -1},
    "upper-case-unit": {"signals": [signal(unit="UV")]},
    "micro-sign-unit": {"signals": [signal(unit="µV")]},
    "blank-unit": {"signals": [signal(unit="")]},
}


@pytest.fixture(params=["generated", "shared"])
def awkward(request, tmp_path):
    if request.param == "shared":
        folder = request.getfixturevalue("real_data") / "awkward-edf"
        return lambda name: folder / f"{name}.edf"
    return lambda name: write_edf(tmp_path / f"{name}.edf", **AWKWARD[name])


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("duplicate-label", "T8-P8"),
        ("dummy-channels", "C3"),
        ("upper-case-unit", "C3"),
        ("micro-sign-unit", "C3"),
    ],
)
def test_one_channel_of_100_microvolts(awkward, name, channel):
    for recording in (read(awkward(name)), read(awkward(name), channels=[channel])):
        assert recording.channels == [channel]
        assert recording.signal.tolist() == [[100.0] * 16]
        assert recording.signal.dtype == torch.float32


@pytest.mark.parametrize(
    ("name", "samples", "message"),
    [
        ("truncated", 8, r"1 of 2 records \(1 s\) are missing"),
        ("unknown-record-count", 16, "missing its number of records"),
        ("blank-unit", 16, r"data\.unit"),
    ],
)
def test_read_with_a_warning(awkward, name, samples, message):
    with pytest.warns(EEGTorchWarning, match=message):
        assert read(awkward(name)).signal.tolist() == [[100.0] * samples]


def test_the_unit_option_fills_a_blank_and_overrides_nothing(awkward):
    assert read(awkward("blank-unit"), unit="mV").signal[0, 0] == 100_000
    with pytest.warns(EEGTorchWarning, match="states the unit UV"):
        assert read(awkward("upper-case-unit"), unit="mV").signal[0, 0] == 100


def test_mixed_rates_are_picked_first_and_never_resampled(awkward):
    with pytest.raises(EEGTorchError, match=r"8 Hz: C3; 16 Hz: ECG.*data\.channels"):
        read(awkward("mixed-rates"), channels=["C3", "ECG"])
    with pytest.warns(EEGTorchWarning, match="ECG are left out"):
        assert read(awkward("mixed-rates")).channels == ["C3"]
    ecg = read(awkward("mixed-rates"), channels=["ecg"])
    assert (ecg.sfreq, ecg.n_samples) == (16, 32)
    with pytest.raises(EEGTorchError, match=r"states a rate of 8 Hz, but data\.sfreq is 16"):
        read(awkward("mixed-rates"), sfreq=16, channels="C3")


def test_latin1_annotation(awkward):
    assert read(awkward("latin1-annotation")).events == [Event(0.5, 0.0, "crise é")]


def test_no_window_spans_a_gap(awkward):
    recording = read(awkward("gap"))
    assert recording.stretches == [Stretch(0, 8, 0.0), Stretch(8, 16, 10.0)]
    assert recording.events == [Event(10.5, 0.0, "sz")]
    assert cut(recording, Windowing(samples=6, overlap=2 / 3), "gap").start_s.tolist() == [0, 0.25, 10, 10.25]


def test_different_channels_of_one_name_are_told_apart(tmp_path):
    path = write_edf(tmp_path / "a.edf", [signal("T8-P8"), signal("T8-P8", value=7)])
    with pytest.warns(EEGTorchWarning, match="T8-P8#2"):
        both, second = read(path), read(path, channels=["T8-P8#2"])
    assert (both.channels, both.signal[:, 0].tolist()) == (["T8-P8", "T8-P8#2"], [100, 7])
    assert second.signal[:, 0].tolist() == [7]


def test_units_become_microvolts_and_other_quantities_are_left_out(tmp_path):
    units = {"a": "mV", "b": "V", "c": "nV", "d": "µV".encode(), "e": b"\x83\xcaV", "Temp": "DegC"}
    path = write_edf(tmp_path / "a.EDF", [signal(label, unit, value=2) for label, unit in units.items()])
    with pytest.warns(EEGTorchWarning, match="Temp are left out|implausible"):
        assert read(path).signal[:, 0].tolist() == pytest.approx([2e3, 2e6, 2e-3, 2, 2])
    assert read(path, channels="Temp").signal[0, 0] == 2


def test_annotations_alone_are_no_signal(tmp_path):
    path = write_edf(tmp_path / "stages.edf", [], 1, annotations=[b"+0\x14\x14\0+0\x1530\x14W\x14\0"])
    with pytest.raises(EEGTorchError, match=r"stages\.edf holds no signal"):
        read(path)


def test_a_damaged_file_gets_a_message(tmp_path):
    whole = write_edf(tmp_path / "a.edf", **AWKWARD["gap"]).read_bytes()
    backwards = whole.replace(b"+10\x14\x14", b"-10\x14\x14")
    for content in (
        b"",
        b"words" * 99,
        whole[:300],
        whole[:770],
        whole[:252] + b"9999" + whole[256:],
        backwards,
    ):
        (tmp_path / "bad.edf").write_bytes(content)
        with pytest.raises(EEGTorchError, match=r"bad\.edf"):
            read(tmp_path / "bad.edf")


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_any_piece_equals_what_edfio_reads(tmp_path, kind):
    values = np.random.default_rng(0).normal(0, 50, (3, 500))
    make_signal = getattr(edfio, f"{kind}Signal")
    signals = [make_signal(row, 100, label=f"E{i}", physical_dimension="uV") for i, row in enumerate(values)]
    path = tmp_path / f"a.{kind}"
    getattr(edfio, kind)(signals, annotations=[edfio.EdfAnnotation(1.25, 2, "發作")]).write(path)
    expected = np.stack([s.data for s in getattr(edfio, f"read_{kind.lower()}")(path).signals])
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, path.name)
    for file in (path, tmp_path / "a.zip"):
        source = open_file(DataFile(file), ReadOptions())
        assert source.events == [Event(1.25, 2.0, "發作")]
        for start, stop in [(0, 500), (37, 38), (99, 301), (200, 200)]:
            np.testing.assert_allclose(source.read(start, stop), expected[:, start:stop], atol=1e-4)


def test_a_long_file_is_never_held_whole(tmp_path):
    path = write_edf(tmp_path / "long.edf", [signal(f"E{i}", samples=256) for i in range(8)], records=2000)
    tracemalloc.start()
    source = open_file(DataFile(path), ReadOptions())
    windows = sum(
        len(read().signal) for read in block_readers(source, Windowing(seconds=4), "long", block_mb=0.25)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert windows == 500
    assert peak < path.stat().st_size / 4


def test_chb_mit_has_its_repeated_channel_once(real_data):
    path = real_data / "continuous" / "chb01_03_Seizure.edf"
    assert read(path).signal.shape == (22, 41 * 256)
    assert torch.equal(read(path, montage="bipolar", channels=["FP2-F8"]).signal[0], read(path).signal[12])
    assert len(read(path, montage="bipolar").channels) == 18


@pytest.mark.parametrize("ending", ["edf", "bdf"])
def test_the_kernel_gives_numpy_s_values_to_the_bit(tmp_path, monkeypatch, ending):
    kinds = {"edf": (edfio.Edf, edfio.EdfSignal, 2**15), "bdf": (edfio.Bdf, edfio.BdfSignal, 2**23)}
    file_kind, signal_kind, most = kinds[ending]
    generator = np.random.default_rng(0)
    # A gain of 0.1 with an offset: near 0 µV, a fused product would give other values.
    ranges = {"C3": (-0.3, (2 * most - 4) / 10), "C4": (-3276.8, 3276.7), "Cz": (-187.5, 912.3)}
    signals = []
    for label, (low, high) in ranges.items():
        values = generator.uniform(low, high, 50 * 37)
        values[:3] = low, high, 0
        signals.append(
            signal_kind(values, 37, label=label, physical_dimension="uV", physical_range=(low, high))
        )
    file_kind(signals).write(path := tmp_path / f"a.{ending}")
    monkeypatch.setattr("eeg_torch.data.formats.edf._BYTES_AT_ONCE", 2000)
    with warnings.catch_warnings(action="ignore"):  # of the amplitude
        source = open_file(DataFile.at(path), ReadOptions(channels=["Cz", "C3", "C4"]))
    by_numpy = source.read(0, 50 * 37)
    monkeypatch.setattr("eeg_torch.data.formats.edf._FEWEST_VALUES_FOR_A_KERNEL", 0)
    monkeypatch.setattr("eeg_torch.data.formats.edf._integers", None)
    assert torch.equal(source.read(0, 50 * 37), by_numpy)
    assert torch.equal(source.read(40, 1700), by_numpy[:, 40:1700])
    np.testing.assert_allclose(by_numpy, [signals[at].data for at in (2, 0, 1)], rtol=1e-6, atol=1e-4)
