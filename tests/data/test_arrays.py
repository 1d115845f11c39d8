import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eeg_torch.data import limits
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import open_file, read
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, EEGTorchWarning

SIGNAL = np.random.default_rng(0).integers(-200, 200, (2, 40)).astype(float)


def saved(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    return tmp_path / "a.npy"


@pytest.mark.parametrize("array", [SIGNAL, SIGNAL.T, SIGNAL.astype(">i2"), np.asfortranarray(SIGNAL, "f4")])
def test_npy_in_any_order_and_type(tmp_path, array):
    recording = read(saved(tmp_path, array), 100)
    assert (recording.signal.tolist(), recording.channels) == (SIGNAL.tolist(), ["ch1", "ch2"])


@pytest.mark.parametrize("shape", [(40,), (1, 40), (40, 1), (1, 40, 1)])
def test_one_channel(tmp_path, shape):
    assert read(saved(tmp_path, SIGNAL[0].reshape(shape)), 100).signal.tolist() == SIGNAL[:1].tolist()


@pytest.mark.parametrize("shape", [(20, 30), (2000, 178), (3, 2, 40)])
def test_an_unclear_layout_is_asked_for(tmp_path, shape):
    with pytest.raises(EEGTorchError, match=r"a\.npy.*data\.layout"):
        read(saved(tmp_path, np.ones(shape, "i1")), 100)


@pytest.mark.parametrize(
    ("layout", "order"), [("epoch_channel_time", (0, 1, 2)), ("channel_time_epoch", (1, 2, 0))]
)
def test_epochs(tmp_path, layout, order):
    epochs = np.arange(60.0).reshape(3, 2, 10)
    source = open_file(DataFile(saved(tmp_path, epochs.transpose(order))), ReadOptions(10, layout=layout))
    windows = cut(source, Windowing(), "a")
    assert (windows.signal.tolist(), windows.start_s.tolist()) == (epochs.tolist(), [0, 1, 2])
    assert source.read(8, 12).tolist() == [[8, 9, 20, 21], [18, 19, 30, 31]]


def test_volts_are_suspected_and_converted(tmp_path):
    path = saved(tmp_path, SIGNAL * 1e-6)
    with pytest.warns(EEGTorchWarning, match=r"data\.unit"):
        read(path, 100)
    np.testing.assert_allclose(read(path, 100, unit="V").signal, SIGNAL, rtol=1e-6)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, 1], object), "pickled"),
        (np.ones(9, complex), "real numbers"),
        (np.ones((0, 2)), "no samples"),
    ],
)
def test_arrays_that_are_no_signal(tmp_path, array, message):
    with pytest.raises(EEGTorchError, match=message):
        read(saved(tmp_path, array), 100)


def test_npz_with_its_rate_and_names(tmp_path):
    extras = {"Fs": 250, "ch_names": ["C3", "C4"], "time": np.arange(40), "pickled": np.array([{}], object)}
    np.savez(tmp_path / "a.npz", eeg=SIGNAL.T, **extras)
    recording = read(tmp_path / "a.npz")
    assert (recording.signal.tolist(), recording.sfreq, recording.channels) == (
        SIGNAL.tolist(),
        250,
        ["C3", "C4"],
    )


def test_several_arrays_need_a_choice(tmp_path):
    np.savez(tmp_path / "a.npz", raw=SIGNAL, clean=SIGNAL + 1)
    with pytest.raises(EEGTorchError, match=r"raw \(2 × 40\), clean.*data\.variable"):
        read(tmp_path / "a.npz", 100)
    assert read(tmp_path / "a.npz", 100, variable="clean").signal.tolist() == (SIGNAL + 1).tolist()


def write_mat73(path, matrix, names):
    def characters(group, key, text):
        group[key] = np.array([[ord(letter)] for letter in text], "u2")
        group[key].attrs["MATLAB_class"] = np.bytes_("char")
        return group[key].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        file["clip/data"], file["clip/sampling_frequency"] = matrix.T, [[400.0]]
        cells = [[characters(file, f"#refs#/{name}", name)] for name in names]
        file.create_dataset("clip/channels", data=cells, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def test_mat_73_gives_the_same_array_as_mat_5(tmp_path):
    square = SIGNAL[:, :2]
    clip = {"data": square, "sampling_frequency": 400.0, "channels": np.array(["C3", "Fp1"], object)}
    savemat(tmp_path / "v5.mat", {"clip": clip}, do_compression=True)
    write_mat73(tmp_path / "v73.mat", square, ["C3", "Fp1"])
    for name in ("v5.mat", "v73.mat"):
        recording = read(tmp_path / name, layout="channel_time")
        assert (recording.signal.tolist(), recording.sfreq) == (square.tolist(), 400)
        assert recording.channels == ["C3", "Fp1"]


@pytest.mark.parametrize("ending", ["npy", "npz", "mat", "zip", "xlsx", "csv"])
@pytest.mark.parametrize("content", [b"", b"\x93NUMPY\x01\x00 and then rubbish" * 9])
def test_a_damaged_file_is_named(tmp_path, ending, content):
    (tmp_path / f"bad.{ending}").write_bytes(content)
    with pytest.raises(EEGTorchError, match=rf"bad\.{ending}"):
        read(tmp_path / f"bad.{ending}", 100)


def test_zips_are_read_in_place_and_within_limits(tmp_path, monkeypatch):
    path = saved(tmp_path, SIGNAL)
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.write(path, "inner/a.npy")
        archive.writestr("__MACOSX/inner/._a.npy", "")
    with zipfile.ZipFile(tmp_path / "out.zip", "w") as archive:
        archive.write(path, "../a.npy")
    for given in ("one.zip", "one.zip/inner/a.npy"):
        assert read(tmp_path / given, 100).signal.tolist() == SIGNAL.tolist()
    with pytest.raises(EEGTorchError, match="points outside"):
        read(tmp_path / "out.zip", 100)
    monkeypatch.setattr(limits, "MOST_BYTES_IN_MEMORY", 100)
    with pytest.raises(EEGTorchError, match="limit"):
        read(tmp_path / "one.zip", 100)
    monkeypatch.setattr(limits, "MOST_CHANNELS", 1)
    with pytest.raises(EEGTorchError, match="2 channels, and the limit is 1"):
        read(path, 100)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.npy", "one.zip", "out.zip"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"a\.npy does not state its sampling rate.*data\.sfreq"),
        ({"sfreq": -1}, "above 0"),
        ({"chanels": ["C3"]}, "Did you mean 'channels'"),
        ({"unit": "kg"}, "V, mV"),
        ({"layout": "rows"}, "time_channel"),
        ({"encoding": "hex"}, "utf-8"),
        ({"channels": ["C3", "C3"]}, "different names"),
        ({"sfreq": 1, "channel_names": ["C3"]}, "lists 1 names"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(EEGTorchError, match=message):
        read(saved(tmp_path, SIGNAL), **options)
