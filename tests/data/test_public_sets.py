import hashlib
import threading
import zipfile
from collections import Counter
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

from eeg_torch.data.sets import bonn, open_data_set
from eeg_torch.data.task import apply_task
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.runtime.cache_folder import cache_folder

CONFIGS = Path(__file__).parents[2] / "conf" / "data"
SMALL_BONN = [
    (f"{letter}001", label, [[ord(letter), -1]]) for letter, label in zip("ZONFS", "ABCDE", strict=True)
]


def opened(name, /, **options):
    return open_data_set(yaml.safe_load((CONFIGS / f"{name}.yaml").read_text()) | options)


def summary(data_set):
    return [(entry.name, entry.label, entry.load().signal.tolist()) for entry in data_set.entries]


def write_zips(folder, member="{}001.txt", rename=str):
    folder.mkdir(parents=True)
    for letter in "ZONFS":
        with zipfile.ZipFile(folder / rename(f"{letter}.zip"), "w") as archive:
            archive.writestr(member.format(letter), f"{ord(letter)}\r\n-1\r\n")
            archive.writestr(f"__MACOSX/._{letter}001.txt", "\0")
    return folder


def test_bonn_is_the_same_however_it_is_packed(tmp_path):
    official = write_zips(tmp_path / "official")
    ukbonn = write_zips(tmp_path / "ukbonn" / "deep", "{0}/{0}001.TXT", str.lower)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as outer:
        for path in official.iterdir():
            outer.write(path, path.name)
            with zipfile.ZipFile(path) as archive:
                archive.extractall(tmp_path / "unpacked" / path.stem)
    for root in (official, ukbonn.parent, tmp_path / "all.zip", tmp_path / "unpacked", tmp_path):
        with pytest.warns(EEGTorchWarning, match="1 of the 100"):
            assert summary(opened("bonn", root=str(root))) == SMALL_BONN
    (tmp_path / "Z001.txt").write_text("5")
    with pytest.raises(EEGTorchError, match="one name but differ"):
        opened("bonn", root=str(tmp_path))


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stands in for the publisher; each archive's first address is dead."""
    folder, asked = write_zips(tmp_path / "served"), []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        base = f"http://127.0.0.1:{http.server_port}"
        archives = {
            path.name: (
                hashlib.sha256(path.read_bytes()).hexdigest(),
                [f"{base}/gone", f"{base}/{path.name}"],
            )
            for path in folder.iterdir()
        }
        monkeypatch.setattr(bonn, "ARCHIVES", archives)
        monkeypatch.setenv("EEG_TORCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder, asked
        http.shutdown()


@pytest.mark.filterwarnings("ignore::eeg_torch.errors.EEGTorchWarning")
def test_bonn_is_downloaded_once_and_again_if_damaged(server):
    _, asked = server
    assert summary(opened("bonn")) == SMALL_BONN
    asked.clear()
    (cache_folder() / "downloads" / "bonn" / "S.zip").write_bytes(b"damaged")
    assert summary(opened("bonn")) == SMALL_BONN
    assert set(asked) == {"/gone", "/S.zip"}


def test_a_download_with_a_wrong_checksum_is_not_kept(server):
    for path in server[0].iterdir():
        path.write_bytes(b"something else")
    with pytest.raises(EEGTorchError, match=r"HTTP 404.*wrong checksum.*data\.root"):
        opened("bonn")
    assert not [path for path in cache_folder().rglob("*") if path.is_file()]


def test_real_bonn(real_data):
    folder, zips = (opened("bonn", root=str(real_data / name)) for name in ("bonn", "bonn-zips"))
    assert Counter(entry.label for entry in folder.entries) == dict.fromkeys("ABCDE", 100)
    assert [(e.name, e.digest()) for e in folder.entries] == [(e.name, e.digest()) for e in zips.entries]
    recording = zips.entries[200].load()
    assert recording.signal[0].tolist() == np.loadtxt(real_data / "bonn" / "N" / "N001.TXT").tolist()
    assert recording.sfreq == 173.61
    assert Counter(entry.label for entry in apply_task(zips, "ZO-S")[0].entries) == {"ZO": 200, "S": 100}
    for name, (sha256, _) in bonn.ARCHIVES.items():
        assert hashlib.sha256((real_data / "bonn-zips" / name).read_bytes()).hexdigest() == sha256


def test_real_bern(real_data):
    data_set = opened("bern", root=str(real_data / "bern"))
    assert Counter(entry.label for entry in data_set.entries) == {"F": 14, "N": 15}
    recording = data_set.entries[0].load()
    expected = np.loadtxt(real_data / "bern" / f"{data_set.entries[0].name}.txt", delimiter=",", dtype="f4")
    np.testing.assert_array_equal(recording.signal, expected.T)
    assert recording.sfreq == 512


def test_uci_rows_join_up_to_bonn_recordings(real_data):
    uci = opened("uci", root=str(real_data / "uci"))
    assert Counter(entry.label for entry in uci.entries) == dict.fromkeys("ABCDE", 100)
    bonn_entries = opened("bonn", root=str(real_data / "bonn")).entries
    labels = {entry.load().signal[0, :4094].numpy().tobytes(): entry.label for entry in bonn_entries}
    for entry in uci.entries:
        windows = cut(entry.open(), Windowing(), entry.name)
        assert windows.signal.shape == (23, 1, 178)
        assert labels[windows.signal.flatten().numpy().tobytes()] == entry.label
    assert windows.start_s[22] == pytest.approx(22 * 178 / 173.61)


def test_uci_needs_its_ids(tmp_path):
    table = pd.DataFrame(
        [[1, 2, 3, 4, 1], [5, 6, 7, 8, 1]], ["X3.V1.7", "X1.V1.7"], ["X1", "X2", "X3", "X4", "y"]
    )
    table.to_csv(tmp_path / "uci.csv")
    (entry,) = opened("uci", root=str(tmp_path), sfreq=4).entries
    assert (entry.name, entry.label, entry.load().signal.tolist()) == (
        "V1.7",
        "E",
        [[5, 6, 7, 8, 1, 2, 3, 4]],
    )
    assert [stretch.onset for stretch in entry.open().stretches] == [0, 2]
    table.to_csv(tmp_path / "uci.csv", index=False)
    with pytest.raises(EEGTorchError, match="line 2, should begin with an id"):
        opened("uci", root=str(tmp_path))


def test_the_demo_is_seeded_free_of_twins_and_not_trivial():
    demo = opened("demo")
    assert demo.synthetic
    assert demo.labels == ["normal", "interictal", "ictal"]
    assert len({entry.subject for entry in demo.entries}) == 12
    signals = torch.stack([entry.load().signal for entry in demo.entries])
    assert torch.equal(opened("demo", subjects=1).entries[3].load().signal, signals[3])
    assert opened("demo", seed=1).entries[3].digest() != demo.entries[3].digest()
    assert np.triu(np.abs(np.corrcoef(signals[:, 0])), 1).max() < 0.6
    labels = np.array([entry.label for entry in demo.entries])
    normal, ictal = (signals[labels == label].std((1, 2)) for label in ("normal", "ictal"))
    assert 10 < normal.median() < ictal.median() < 100
    assert ictal.min() < normal.median()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bonn", {"name": "bon"}, "Did you mean 'bonn'"),
        ("bonn", {"rot": "."}, "Did you mean 'root'"),
        ("bonn", {"root": "no/such/place"}, "does not exist"),
        ("bonn", {"root": str(CONFIGS)}, "no Bonn recordings"),
        ("bern", {"root": str(CONFIGS)}, "no Bern-Barcelona recordings"),
        *[(name, {}, r"Give data\.root") for name in ("folder", "manifest", "table", "uci")],
    ],
)
def test_bad_configs(name, options, message):
    with pytest.raises(EEGTorchError, match=message):
        opened(name, **options)
