import re
import shutil
import warnings

import pytest

from eeg_torch.data.annotations import seizures_of
from eeg_torch.data.channels import LONGITUDINAL_PAIRS
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.sidecars.chbmit_summary import summarised_seizures
from eeg_torch.data.sidecars.event_table import read_event_table
from eeg_torch.data.sidecars.listing import lines_by_recording
from eeg_torch.data.sidecars.siena_list import file_key, listed_seizures
from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from tests.data.edf_files import signal, write_edf

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
PAIRS = [pair.upper() for pair in LONGITUDINAL_PAIRS]
ELECTRODES = sorted({electrode for pair in PAIRS for electrode in pair.split("-")})


def edf(path, labels=PAIRS, seconds=100, clock="00.00.00"):
    """Each channel holds its place in ``labels``, counted from 1."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_edf(path, [signal(label, samples=1, value=labels.index(label) + 1) for label in labels], seconds)
    content = path.read_bytes()
    path.write_bytes(content[:176] + clock.encode() + content[184:])


def spans(seizures):
    return None if seizures is None else [(s.onset, s.onset + s.duration) for s in seizures]


def entries(name, root, **keys):
    return open_data_set({"name": name, "root": root, **keys}).entries


def contents(found):
    return {entry.name: (entry.subject, spans(seizures_of(entry, entry.open()))) for entry in found}


def summarised(name, *seizures):
    text = f"File Name: {name}\nFile Start Time: 23:59:00\nFile End Time: 24:00:40\n"
    text += f"Number of Seizures in File: {len(seizures)}\n"
    for n, (start, end) in enumerate(seizures, 1):
        text += f"Seizure {n} Start Time:  {start} seconds\nSeizure {n} End Time: {end} seconds\n"
    return text + "\n"


@pytest.mark.parametrize(("case", "count"), [("chb01", 7), ("chb05", 5)])
def test_summaries_give_the_seizures_of_the_bids_events(real_data, case, count):
    folder = real_data / "annotations"
    summary = lines_by_recording(DataFile(folder / "chbmit" / f"{case}-summary.txt"), None, str.lower)
    from_summary = {int(name[6:8]): own for name in summary if (own := summarised_seizures(summary[name]))}
    tables = (folder / "chbmit-bids" / f"sub-{case}" / "eeg").glob("*_events.tsv")
    from_bids = {int(re.search(r"run-(\d+)", t.name)[1]): read_event_table(DataFile(t)) for t in tables}
    assert from_summary == from_bids
    assert len(from_bids) == count


def test_chbmit(tmp_path):
    labels = {
        "chb01_01": [*PAIRS, "T8-P8", "-", "ECG"],
        "chb01_02": PAIRS[::-1],
        "chb12_27": [f"{electrode}-CS2" for electrode in ELECTRODES],
        "chb12_28": [electrode.replace("O1", "01") for electrode in ELECTRODES],
        "chb12_29": ["C3", "C4"],
    }
    for name in [*labels, "chb17a_03", "chb17c_02", "chb21_01", "chb24_01", "chb24_02"]:
        edf(tmp_path / name[:5] / f"{name}.edf", labels.get(name, PAIRS))
    summaries = {
        "chb01": summarised("chb01_01.edf", (10, 20), (50, 70)),
        "chb12": "".join(summarised(f"chb12_{n}.edf", (1, 2), (5, 9)) for n in (27, 28, 29)),
        "chb17": summarised("chb17a_03.edf") + summarised("chb17c_02.edf", (3, 4)),
        "chb21": summarised("chb21_01.edf"),
        "chb24": re.sub("File (Start|End).*\n", "", summarised("chb24_01.edf", (7, 8))),
    }
    for case, text in summaries.items():
        (tmp_path / case / f"{case}-summary.txt").write_text(text)
    with pytest.warns(EEGTorchWarning, match=r"1 of 10 recordings, with 2 seizures, are left out: chb12_29"):
        found = entries("chbmit", tmp_path)
    assert contents(found) == {
        "chb01_01.edf": ("chb01", [(10, 20), (50, 70)]),
        "chb01_02.edf": ("chb01", None),
        "chb12_27.edf": ("chb12", [(1, 2), (5, 9)]),
        "chb12_28.edf": ("chb12", [(1, 2), (5, 9)]),
        "chb17a_03.edf": ("chb17", []),
        "chb17c_02.edf": ("chb17", [(3, 4)]),
        "chb21_01.edf": ("chb01", []),
        "chb24_01.edf": ("chb24", [(7, 8)]),
        "chb24_02.edf": ("chb24", []),
    }
    assert {tuple(entry.open().channels) for entry in found} == {LONGITUDINAL_PAIRS}
    derived = [ELECTRODES.index(a) - ELECTRODES.index(b) for a, b in (pair.split("-") for pair in PAIRS)]
    expected = [list(range(1, 19)), list(range(18, 0, -1)), derived, derived]
    assert [entry.load().signal[:, 0].tolist() for entry in found[:4]] == expected
    lone = entries("chbmit", tmp_path / "chb24" / "chb24_01.edf")
    assert contents(lone) == {"chb24_01.edf": ("chb24", [(7, 8)])}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("File: 1", "File: 2", "line 4, counts 2 seizures, but lists 1"),
        ("Seizure 1 End Time: 20 seconds", "", "line 5, starts a seizure that has no end"),
        ("20 seconds", "5 seconds", "line 6, ends a seizure at 5 s"),
        ("20 seconds", "1,020 seconds", "line 6, holds '1,020 seconds'"),
    ],
)
def test_a_fault_in_a_summary_spoils_one_recording(tmp_path, old, new, message):
    edf(tmp_path / "chb01_01.edf")
    edf(tmp_path / "chb01_02.edf")
    text = summarised("chb01_01.edf", (10, 20)).replace(old, new) + summarised("chb01_02.edf", (1, 2))
    (tmp_path / "chb01-summary.txt").write_text(text)
    with pytest.warns(EEGTorchWarning, match=message):
        assert list(contents(entries("chbmit", tmp_path)).values()) == [("chb01", None), ("chb01", [(1, 2)])]


def test_sienas_own_lists(real_data):
    folder = real_data / "annotations" / "siena"
    lists = lines_by_recording(DataFile(folder / "Seizures-list-PN00.txt"), None, file_key)
    lists |= lines_by_recording(DataFile(folder / "Seizures-list-PN16.txt"), None, file_key)
    with pytest.raises(EEGTorchError, match=r"PN00-3.edf .* 19.29.29, which ends 1936 s after its recording"):
        listed_seizures(lists.pop("PN00-3"))
    assert {key: spans(listed_seizures(own)) for key, own in lists.items()} == {
        "PN00-1": [(1143, 1213)],
        "PN00-2": [(1220, 1274)],
        "PN00-4": [(1006, 1080)],
        "PN00-5": [(904, 971)],
        "PN16-1": [(7184, 7307)],
        "PN16-2": [(8574, 8681)],
    }


def siena_block(name, start, end, onset, stop):
    registration = f"Registration start time:{start}\nRegistration end time: {end}\n" if start else ""
    return f"File name: {name}\n{registration}Seizure start time: {onset}\nSeizure end time:{stop}\n"


SIENA = {
    "PN00": siena_block("PN00-3.edf", "18.00.00", "18.01.40", "18.00.10", "19.00.20"),
    "PN01": "File name: PN01.edf\nRegistration start time: 23.59.00\nRegistration end time: 00.00.40\n"
    "Seizure n 1\nStart time: 23:59:50\nEnd time: 00.00.05\n"
    "Seizure n 2\nStart time: 00:00.20\nEnd time: 0.00.30",
    "PN06": siena_block("PNO6-1.edf", "1 6.49.25", "16.51.05", "16.49.30 (CLINICAL ONSET)", "16.49.45")
    + siena_block("PN06-1.edf ", "", "", "16.50.00", "16.50.10 opure 16.50.05"),
    "PN14": siena_block("PN14-3.edf", "16.00.00", "19.01.20", "19.00.10", "19.00.30"),
}


def test_siena(tmp_path):
    clocks = {"PN00-3": "18.00.00", "PN00-9": "01.00.00", "PN01-1": "23.59.00", "PN06-1": "16.49.25"}
    for name, clock in {**clocks, "PN14-3": "19.00.00"}.items():
        edf(tmp_path / name[:4] / f"{name}.edf", [f"EEG {e}" for e in ELECTRODES], clock=clock)
        (tmp_path / name[:4] / f"Seizures-list-{name[:4]}.txt").write_text(SIENA[name[:4]])
    with pytest.warns(EEGTorchWarning) as caught:
        assert contents(entries("siena", tmp_path)) == {
            "PN00-3.edf": ("PN00", None),
            "PN00-9.edf": ("PN00", None),
            "PN01-1.edf": ("PN01", [(50, 65), (80, 90)]),
            "PN06-1.edf": ("PN06", [(5, 20), (35, 45)]),
            "PN14-3.edf": ("PN14", [(10, 30)]),
        }
    told = ("ends 3520 s after its recording", "the first is used", "The header's is used")
    assert all(words in str(warning.message) for words, warning in zip(told, caught, strict=True))
    (tmp_path / "PN14" / "PN14-3.edf").unlink()
    with pytest.warns(EEGTorchWarning, match=r"lacks PN14-3\.edf, so the seizures"):
        entries("siena", tmp_path)


def test_tusz_from_a_zip(tmp_path):
    top = (
        "# version = csv_v1.0.0\n# duration = 100.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"
    )
    rows = {
        "aaaaaaac_s001_t000": "TERM,36.5000,60.2500,seiz,1.0000\n",
        "aaaaaaac_s002_t001": "TERM,0,100,bckg,1\n",
    }
    for name, reference in zip([*rows, "aaaaaaag_s001_t000"], ("REF", "LE", "REF"), strict=True):
        edf(tmp_path / "train" / name[:8] / f"{name}.edf", [f"EEG {e}-{reference}" for e in ELECTRODES])
    for name, row in rows.items():
        (tmp_path / "train" / name[:8] / f"{name}.csv_bi").write_text(top + row)
    found = entries("tusz", shutil.make_archive(tmp_path / "tusz", "zip", tmp_path / "train"))
    assert list(contents(found).values()) == [
        ("aaaaaaac", [(36.5, 60.25)]),
        ("aaaaaaac", []),
        ("aaaaaaag", None),
    ]
    assert found[1].open().channels == list(LONGITUDINAL_PAIRS)


def bids(root, column):
    for name in ("sub-01_task-a_run-1", "sub-01_task-a_run-1x", "sub-chb21_task-b_run-1"):
        edf(root / name.split("_")[0] / "eeg" / f"{name}_eeg.edf", ["C3"])
    edf(root / "derivatives" / "sub-01_task-a_desc-clean_eeg.edf", ["C3"])
    header = f"onset\tduration\t{column}\n"
    (root / "sub-01" / "eeg" / "sub-01_task-a_run-1_events.tsv").write_text(header + "5\t10\tsz_foc_ia\n")
    (root / "task-b_events.tsv").write_text(header + "1\t2\tseizure\n")
    return list(contents(entries("bids", root)).values())


def test_bids_as_szcore_writes_it(tmp_path):
    assert bids(tmp_path, "eventType") == [("01", [(5, 15)]), ("01", None), ("chb01", [(1, 3)])]


def test_bids_as_mne_bids_writes_it(tmp_path):
    with pytest.warns(EEGTorchWarning, match="count as free of seizures"):
        assert bids(tmp_path, "trial_type") == [("01", [(5, 15)]), ("01", []), ("chb01", [(1, 3)])]


@pytest.mark.parametrize("ending", [".vhdr", ".set"])
def test_bids_in_mnes_formats(tmp_path, real_data, ending):
    pytest.importorskip("mne")
    original = min((real_data / "formats").rglob(f"*{ending}"))
    for file in original.parent.glob(f"{original.stem}.*"):
        shutil.copyfile(file, tmp_path / (f"sub-x_task-a_eeg{ending}" if file == original else file.name))
    (tmp_path / "sub-x_task-a_events.tsv").write_text("onset\tduration\teventType\n0.25\t0.5\tsz\n")
    with warnings.catch_warnings(action="ignore"):  # of channels that hold no voltage
        assert list(contents(entries("bids", tmp_path)).values()) == [("x", [(0.25, 0.75)])]


@pytest.mark.parametrize("name", ["bids", "chbmit", "siena", "tusz"])
def test_a_folder_without_the_corpus(tmp_path, name):
    edf(tmp_path / "night.edf")
    with pytest.raises(EEGTorchError, match="holds no recordings such as"):
        entries(name, tmp_path)
