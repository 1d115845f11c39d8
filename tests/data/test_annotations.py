import warnings

import numpy as np
import pytest
import torch

from eeg_torch.data.annotations import seizures_of, uncounted_labels
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Recording, Stretch
from eeg_torch.data.seizure_marks import role_of
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.sidecars.event_table import read_event_table
from eeg_torch.errors import EEGTorchError, EEGTorchWarning

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
HEADER = "onset\tduration\teventType\n"


def spans(seizures):
    return None if seizures is None else [(s.onset, s.onset + s.duration) for s in seizures]


def found(*events, labels=None, uncounted=None, stretches=()):
    """In a recording of 1000 s."""
    recording = Recording(torch.zeros(1, 10_000), 10, ["C3"], [Event(*e) for e in events], list(stretches))
    return spans(seizures_of(Entry("night", lambda: recording, seizure_labels=labels), recording, uncounted))


def all_found(name, root, **keys):
    entries = open_data_set({"name": name, "root": root, **keys}).entries
    return [spans(seizures_of(entry, entry.open())) for entry in entries]


@pytest.mark.parametrize(
    ("role", "labels"),
    [
        ("whole", "sz|SZ|sz_foc_ia|sz_gen_m_tonicClonic|sz-uo-nm|seiz|Seizure #2|fnsz|tcsz|ictal|sz1"),
        ("whole", "Comment/Seizure|non-convulsive seizure|focal seizure (left temporal)"),
        ("onset", "seizure onset|Sz start|SeizureOnset|onset of seizure|seizure_1_start"),
        ("end", "seizure end|sz_offset|End of seizure"),
        (None, "bckg|no seizure|non-seizure|nonseizure|post-ictal|preictal|inter ictal|seizure-free|no_sz"),
        (None, "seizure?|possible seizure|non-epileptic seizure|seizure button|sz_free|onset|size|"),
    ],
)
def test_the_rule_for_labels(role, labels):
    assert {label: role_of(label) for label in labels.split("|")} == dict.fromkeys(labels.split("|"), role)


def test_seizures_are_sorted_merged_and_paired():
    events = [(50, 10, "sz"), (10, 5, "seiz"), (12, 8, "sz"), (20, 1, "sz"), (0, 900, "bckg"), (55, 0, "sz")]
    marks = [(100, 0, "EEG seizure onset"), (105, 0, "clinical seizure onset"), (130, 0.1, "seizure end")]
    assert found(*events, *marks) == [(10, 21), (50, 60), (100, 130)]


def test_no_seizure_differs_from_no_annotation():
    assert found((0, 1000, "bckg")) == []
    assert found() is None
    assert found((0, 0, "New Segment/")) is None


def test_own_labels_replace_the_rule():
    events = [(1, 2, "Crise é"), (10, 0, "crise é start"), (15, 0, "crise é end"), (20, 5, "spasm_left")]
    with pytest.warns(EEGTorchWarning, match=r"not counted as seizures: 'sz' \(1\)\. data.seizure_labels"):
        assert found(*events, (40, 5, "sz"), labels=("crise é", "spasm*")) == [(1, 3), (10, 15), (20, 25)]


def test_one_notice_for_many_recordings():
    with warnings.catch_warnings(record=True, action="always") as caught, uncounted_labels() as uncounted:
        for _ in range(3):
            assert found((1, 1, "eyes open"), (5, 1, "seizure?"), uncounted=uncounted) == []
    assert len(caught) == 1
    assert "'seizure?' (3), 'eyes open' (3)" in str(caught[0].message)


@pytest.mark.parametrize(
    ("events", "message", "expected"),
    [
        ([(990, 30, "sz")], "990 to 1020 s reaches outside", [(990, 1000)]),
        ([(-5, 30, "sz")], "0 to 25 s is used", [(0, 25)]),
        ([(1200, 30, "sz")], "lies outside the recording, which ends at 1000 s", None),
        ([(10, 0, "sz")], "'sz' at 10 s has no duration", None),
        ([(10, 0, "seizure end")], "at 10 s has no duration", None),
        ([(10, 0, "sz onset"), (500, 0, "sz onset"), (520, 0, "sz end")], "at 10 s has no duration", None),
    ],
)
def test_a_doubtful_seizure_gets_a_message(events, message, expected):
    with pytest.warns(EEGTorchWarning, match=f"night: .*{message}"):
        assert found(*events) == expected


def test_a_gap_counts_towards_the_length():
    assert found((2400, 9, "sz"), stretches=[Stretch(0, 5000, 0), Stretch(5000, 10_000, 2000)]) == [
        (2400, 2409)
    ]


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "1.5\t2\tsz\n",
        "\ufeffonset\tduration\ttrial_type\tvalue\tsample\r\n1.5\t2.0\tsz\t1\t384\r\n",
        "Night 1;;\nOnset (s);Duration (s);Label\n(s);(s);\n1,5;2;sz\n;;\n".encode("utf-16"),
        "# version = 1\n#\nchannel,start_time,stop_time,label,confidence\nTERM,1.5000,3.5000,sz,1.0\n",
    ],
    ids=["szcore", "mne-bids", "spreadsheet", "tusz"],
)
def test_event_tables(tmp_path, content):
    (tmp_path / "e").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read_event_table(DataFile(tmp_path / "e")) == [Event(1.5, 2, "sz")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\t2\tsz\n", "no column named onset"),
        ("onset\tduration\n1\t2\n", "no column named eventType"),
        (HEADER + "n/a\t2\tsz\n", "line 2, has no onset"),
        (HEADER + "1\t-2\tsz\n", "line 2, has an event that lasts -2 s"),
        (HEADER + "1,143\t70\tsz\n", "either decimals or thousands"),
    ],
)
def test_a_faulty_table(tmp_path, content, message):
    (tmp_path / "e").write_text(content)
    with pytest.raises(EEGTorchError, match=message):
        read_event_table(DataFile(tmp_path / "e"))


def test_the_decimal_option_settles_a_doubt(tmp_path):
    (tmp_path / "e").write_text(HEADER + "1,143\t70\tsz\n")
    assert read_event_table(DataFile(tmp_path / "e"), ReadOptions(decimal="point"))[0].onset == 1143


def test_a_folder_finds_the_events_beside_a_recording(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.txt").write_text("1\n5\n2\n7\n")
    (tmp_path / "a_events.tsv").write_text(HEADER + "1\t2\tspasm\n")
    (tmp_path / "B_events.TSV").write_text(HEADER)
    keys = {"sfreq": 1, "seizure_labels": ["spasm"]}
    assert all_found("folder", tmp_path, **keys) == [[(1, 3)], [], None]
    assert all_found("folder", tmp_path / "a.txt", **keys) == [[(1, 3)]]


def test_a_lone_channel_of_text_through_a_manifest(tmp_path, real_data):
    text, edf = (real_data / "continuous" / n for n in ("siena_PN00-1_F8.csv", "chb01_03_NonSeizure.edf"))
    (tmp_path / "e.tsv").write_text(HEADER + "1143\t70\tsz\n")
    (tmp_path / "m.csv").write_text(f"path,sfreq,events\n{text},64,e.tsv\n{edf},,\n")
    assert all_found("manifest", tmp_path / "m.csv") == [[(1143, 1213)], None]


def test_szcores_example(real_data):
    events = read_event_table(DataFile(real_data / "annotations" / "szcore-example.tsv"))
    assert events == [Event(36.89, 200.32, "sz"), Event(304.56, 121.14, "sz"), Event(1023.45, 24.14, "sz")]


def test_an_annotation_that_is_tied_to_channels_is_one_seizure(tmp_path):
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(np.zeros((2, 640)), mne.create_info(["F7", "F8"], 64, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([2], [3], ["seizure"], ch_names=[["F7", "F8"]]))
    raw.export(tmp_path / "tied.edf", physical_range=(-1, 1), verbose="error")
    assert b"seizure@@F7" in (tmp_path / "tied.edf").read_bytes()
    (entry,) = open_data_set({"name": "folder", "root": tmp_path}).entries
    assert entry.open().events == [Event(2, 3, "seizure")]
    assert spans(seizures_of(entry, entry.open())) == [(2, 5)]
