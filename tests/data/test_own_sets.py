import shutil
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eeg_torch.data.recording import Event
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, EEGTorchWarning


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def opened(name, root, **options):
    return open_data_set({"name": name, "root": str(root), "sfreq": 4} | options)


def listing(data_set):
    return [(entry.name, entry.label, entry.load().n_samples) for entry in data_set.entries]


def test_a_folder_of_classes_among_clutter_zipped_or_not(tmp_path):
    clutter = [
        ".DS_Store",
        "README.txt",
        "a/readme.TXT",
        "a/._1.txt",
        "__MACOSX/a/1.txt",
        "a/plot.png",
        "a/1_events.tsv",
    ]
    files = {"a/N001.TXT": "1\n2", "a/deep/2.csv": "1\n2\n3", unicodedata.normalize("NFD", "é b/1.txt"): "5"}
    root = write(tmp_path / "set", files | dict.fromkeys(clutter, "junk"))
    flat = shutil.make_archive(tmp_path / "flat", "zip", root)
    wrapped = shutil.make_archive(tmp_path / "wrapped", "zip", tmp_path, "set")
    for given in (root, flat, wrapped):
        expected = [("a/N001.TXT", "a", 2), ("a/deep/2.csv", "a", 3), ("é b/1.txt", "é b", 1)]
        assert listing(opened("folder", given)) == expected


def test_a_flat_folder_or_one_file_has_no_labels(tmp_path):
    write(tmp_path, {"1.txt": "1\n2", "2.txt": "3", "3.xlsx": "", "plots/a.png": ""})
    with pytest.warns(EEGTorchWarning, match=r"3\.xlsx"):
        assert listing(opened("folder", tmp_path)) == [("1.txt", "", 2), ("2.txt", "", 1)]
    assert listing(opened("folder", tmp_path / "2.txt")) == [("2.txt", "", 1)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["a/1.txt", "b/.DS_Store"], "class 'b' is empty"),
        (["a/1.txt", "2.txt"], r"outside them \(2\.txt\)"),
        (["README.txt"], "holds no recordings"),
    ],
)
def test_bad_folders(tmp_path, files, message):
    with pytest.raises(EEGTorchError, match=message):
        opened("folder", write(tmp_path, dict.fromkeys(files, "1")))


def test_a_digest_follows_content_and_options_and_parses_nothing(tmp_path):
    write(tmp_path, {"a/1.txt": "not a signal", "b/2.txt": "not a signal", "b/3.txt": "nor is this"})
    one, copy, other = (entry.digest() for entry in opened("folder", tmp_path).entries)
    assert one == copy != other
    assert one != opened("folder", tmp_path, unit="mV").entries[0].digest()


def test_events_from_elsewhere_replace_a_recordings_own(tmp_path):
    (entry,) = opened("folder", write(tmp_path, {"1.txt": "1\n2"})).entries
    recording = replace(entry, events=[Event(0, 1, "sz")]).load()
    assert (recording.events, recording.signal.tolist()) == ([Event(0, 1, "sz")], [[1, 2]])


MANIFEST = "path,label,subject,sfreq,events\nr/é 1.txt,NA,007,173.61,r/e.tsv\nr/2.txt,=1+1,José,,\n"


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        MANIFEST,
        MANIFEST.replace("\n", "\r\n").replace("/", "\\").encode("cp1252"),
        MANIFEST.replace(",", "\t").encode("utf-16"),
        MANIFEST.replace(",", ";").replace("173.61", "173,61").encode("utf-8-sig"),
        "My study,,,,\nSubject,all\n# a comment\n" + MANIFEST.replace("\n", "\n\n") + ",,,,\n",
        MANIFEST.replace("path,label,subject", " Path ,LABEL,Patient ID").replace(",,\n", "\n"),
        unicodedata.normalize("NFD", MANIFEST),
    ],
    ids=range(7),
)
def test_a_manifest_as_people_save_it(tmp_path, content):
    write(tmp_path, {"m.csv": content, unicodedata.normalize("NFD", "r/é 1.txt"): "1", "r/2.txt": "2"})
    write(tmp_path, {"r/e.tsv": "onset\tduration\teventType\n0\t1\tsz\n"})
    entries = opened("manifest", tmp_path / "m.csv").entries
    assert [
        (e.name, e.label, e.subject, e.load().sfreq, e.sidecar and e.sidecar(e.open())) for e in entries
    ] == [
        ("r/é 1.txt", "NA", "007", 173.61, [Event(0, 1, "sz")]),
        ("r/2.txt", "=1+1", "José", 4, None),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,label\n1.txt,a", "no column named path"),
        ("path,label", "lists no recordings"),
        ("path,label\n,a", "line 2, has no path"),
        ("path\n1.txt\n./1.txt", "line 3, lists ./1.txt again"),
        ("path,label\n1.txt,S1\n2.txt,s1", "'s1', and an earlier row 'S1'"),
        ("path,sfreq\n1.txt,fast", "line 2, column sfreq"),
        ("path,label\n1.txt,a,b", "line 2, has 3 cells"),
        ("path\nno such.txt", r"no such\.txt does not exist"),
    ],
)
def test_bad_manifests(tmp_path, content, message):
    with pytest.raises(EEGTorchError, match=message):
        listing(opened("manifest", write(tmp_path, {"m.csv": content, "1.txt": "1"}) / "m.csv"))


EPOCHS = np.random.default_rng(0).integers(-400, 400, (4, 8)) / 4
TABLE = pd.DataFrame(EPOCHS, columns=[f"X{i}" for i in range(5, 13)]).assign(
    Label=["target", "b", "target", "target"], Subject=["01", "01", "01", "2"]
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TABLE.to_csv(), {}),
        (TABLE.to_csv(sep=";", decimal=",", index=False), {}),
        ("Title\n\n" + TABLE[sorted(TABLE)].to_csv(sep="\t", index=False), {}),
        (
            TABLE.set_axis([*range(8), "state", "who"], axis=1).to_csv(),
            {"label_column": "State", "group_column": "who"},
        ),
        (TABLE.to_csv(header=False, index=False), {"label_column": 9, "group_column": -1}),
    ],
    ids=range(5),
)
def test_a_table_keeps_a_groups_rows_together(tmp_path, text, options):
    entries = opened("table", write(tmp_path, {"t.csv": text}) / "t.csv", **options).entries
    assert [(entry.subject, entry.label) for entry in entries] == [
        ("01", "target"),
        ("01", "b"),
        ("2", "target"),
    ]
    windows = cut(entries[0].open(), Windowing(), "t")
    assert (windows.signal[:, 0].tolist(), windows.start_s.tolist()) == (EPOCHS[[0, 2]].tolist(), [0, 4])


def test_a_table_of_channels_without_groups(tmp_path):
    names = [f"{channel}_{i}" for i in range(4) for channel in ("C3", "C4")]
    pd.DataFrame(EPOCHS, columns=names).assign(age=30).to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(EEGTorchWarning, match="age are not used"):
        entries = opened("table", tmp_path / "t.csv").entries
    assert [entry.name for entry in entries] == ["row1", "row2", "row3", "row4"]
    recording = entries[1].load()
    assert (recording.channels, recording.signal.tolist()) == (
        ["C3", "C4"],
        EPOCHS[1].reshape(4, 2).T.tolist(),
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE.to_csv(), {"group_column": "subjct"}, "Did you mean 'Subject'"),
        (TABLE.to_csv(), {"sfreq": None}, r"data\.sfreq"),
        (TABLE.to_csv().replace(",b,", ",,"), {}, "line 3, has no label"),
        (TABLE.drop(columns="X8").to_csv(), {}, "from X7 to X9"),
        (TABLE.to_csv() + "Total" + ",1" * 10, {}, "line 6, sums up"),
        (TABLE.iloc[:, :8].to_csv(header=False, index=False), {}, r"data\.label_column"),
        ("T3,T4,T5,T6,label\n1,2,3,4,a", {}, "data=folder"),
    ],
    ids=range(7),
)
def test_bad_tables(tmp_path, text, options, message):
    with pytest.raises(EEGTorchError, match=message):
        opened("table", write(tmp_path, {"t.csv": text}) / "t.csv", **options)
