"""Generated files that are shaped like users' own, with the results that their CASE.md gives."""

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import eeg_torch as et
from tests.runs import metrics_of

pytestmark = pytest.mark.filterwarnings("ignore::eeg_torch.errors.EEGTorchWarning")
CENTRAL, INSIGHT = ["C3", "Cz", "C4"], ["AF3", "T7", "Pz", "T8", "AF4"]
MUSE = ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "AUX_RIGHT"]
# The file, its options, its channels or their number, the rate, the stretches' lengths, the first samples.
READ = [
    ("bad-channel-and-span/clean_raw.fif", {"montage": "average"}, CENTRAL, 128, [1280], [-8.92, 10.91, -2]),
    ("bnci-runs-cell/rec.mat", {}, 3, 250, [1000, 1000], [9.68, -4.43, -5.16]),
    ("brainflow-burst-timestamps/rec.csv", {}, 8, 250, [700], [-21184.12, 4790.42]),
    ("brainflow-burst-timestamps/rec.csv", {"sfreq": 250}, 8, 250, [700], [-21184.12, 4790.42]),
    ("brainflow-cyton-columns/rec.csv", {}, 8, 250, [700], [1329.47, -15439.99]),
    ("eeglab-v73-set/rec.set", {}, CENTRAL, 128, None, [7.73, 2.25, 14.25]),
    ("emotiv-edf-status-channels/rec.edf", {}, 14, 128, [1280], [4198.46, 4198.97]),
    ("emotiv-edf-status-channels/rec.edf", {"montage": "average"}, 14, 128, [1280], [-2.89]),
    ("emotiv-edf-version-field/rec.edf", {"channels": "AF3,F7"}, 2, 128, [1280], [4190.26, 4186.15]),
    ("emotiv-testbench-csv/rec.csv", {}, INSIGHT, 128, [640], [4192.241, 4196.409]),
    ("emotivpro-csv/rec.csv", {}, INSIGHT, 128, [640], [4191.729, 4204.919]),
    ("fieldtrip-struct/rec.mat", {}, CENTRAL, 200, [800], [3.6, 0.64, 4.79]),
    ("format-gdf/rec.gdf", {}, 3, 250, [1250], [4, -2.5, 1.1]),
    (
        "format-parquet-xlsx/rec.parquet",
        {"sfreq": 200},
        ["Fp1", "F3", "C3"],
        200,
        [600],
        [7.21, -1.95, -5.52],
    ),
    ("format-parquet-xlsx/rec.xlsx", {"sfreq": 200}, ["Fp1", "F3", "C3"], 200, [600], [7.21, -1.95, -5.52]),
    ("format-xdf/rec.xdf", {}, CENTRAL, 250, [750], [5.62, -10.92, -5.31]),
    ("late-stamp-false-gap/rec.csv", {"sfreq": 250}, 2, 250, [1500], [8.1, -9.99]),
    ("late-stamp-false-gap/rec.csv", {}, 2, 250, [1500], [8.1, -9.99]),
    ("long-format-csv/rec.csv", {}, ["FP1", "FP2", "F7", "F8"], 256, [256], [-1.131, 5.551, 6.261, -5.385]),
    ("mindmonitor-event-rows/rec.csv", {}, MUSE, 256, [600], [828.626, 825.499]),
    ("mindmonitor-short-rows/rec.csv", {"sfreq": 256}, MUSE, 256, [600], [828.507, 815.622]),
    ("muselsl-time-steps-back/rec.csv", {"sfreq": 256}, 5, 256, [1536], [-2.557, 8.171]),
    ("muselsl-time-steps-back/rec.csv", {}, 5, 256, [1536], [-2.557, 8.171]),
    ("nihon-kohden-average/rec.edf", {"montage": "average"}, 4, 200, [2000], [5.2, 3.8, -7.5, -1.5]),
    ("openbci-gui-old-counter/rec.txt", {}, 8, 250, [1250], [-19465.53, 9762.23]),
    ("openbci-gui-v6-aux-columns/rec.txt", {}, 8, 250, [750], [-5456.23, 18072.26]),
    ("unicorn-battery-leak/data/rest/r0.csv", {"sfreq": 250}, 8, 250, None, [9.685, 1.276]),
]


@pytest.fixture
def field(real_data):
    return real_data / "field"


@pytest.mark.parametrize(
    ("file", "options", "channels", "sfreq", "lengths", "first"), READ, ids=[own[0] for own in READ]
)
def test_a_file_is_read(field, file, options, channels, sfreq, lengths, first):
    recording = et.read(field / file, **options)
    assert channels in (recording.channels, len(recording.channels))
    assert recording.sfreq == sfreq
    assert lengths in (None, [stop - start for start, stop, _ in recording.stretches])
    np.testing.assert_allclose(recording.signal[: len(first), 0], first, atol=0.011)


def test_messages_name_the_cause(field):
    with pytest.raises(et.EEGTorchError, match=r"states a rate of 250 Hz, but data\.sfreq is 200"):
        et.read(field / "openbci-rate-in-header/rec.txt", 200)
    with pytest.raises(et.EEGTorchError, match=r"DataFile= to p01\.eeg"):
        et.read(field / "brainvision-renamed/p01.vhdr")
    with pytest.warns(et.EEGTorchWarning, match="implausible"):
        et.read(field / "fif-microvolts-as-volts/rec_raw.fif")
    with warnings.catch_warnings(record=True, action="always") as notices:
        et.read(field / "emotiv-edf-status-channels/rec.edf")
    assert len(notices) == 1 and "COUNTER, INTERPOLATED, RAW_CQ" in str(notices[0].message)


def test_what_is_left_out_can_be_asked_for_by_its_old_name(field):
    counter = et.read(field / "openbci-gui-old-counter/rec.txt", channels=["ch1", "ch2", "ch12"]).signal
    assert counter[:, 0].tolist() == pytest.approx([0, -19465.53, 0.99])
    battery = et.read(field / "emotivpro-csv/rec.csv", channels=["EEG.AF3", "EEG.BatteryPercent"]).signal
    assert battery[:, 0].tolist() == pytest.approx([4191.729, 88])
    assert [(own.onset, own.label) for own in et.read(field / "format-gdf/rec.gdf").events] == [
        (1, "769"),
        (3, "770"),
    ]


@pytest.mark.parametrize(
    ("root", "starts"),
    [
        ("bad-channel-and-span/clean_raw.fif", [0, 1, 2, 3, 6, 7, 8, 9]),
        ("muselsl-rates-differ/data", [0, 1, 2] * 4),
        ("sidecar-marker-csv/data", list(range(10))),
    ],
)
def test_rows(field, root, starts):
    assert (
        et.extract(field / root, features="stats", window={"seconds": 1}).rows["start_s"].tolist() == starts
    )


@pytest.mark.parametrize(
    ("keys", "counts", "kind"),
    [
        ("data=arrays data.root=arrays-x-y/trials.npz data.sfreq=250", {"769": 12, "770": 12}, "subject"),
        (
            "data=bids data.root=bids-trial-type/ds window.seconds=2 task=left-right",
            {"left": 16, "right": 16},
            "subject",
        ),
        (
            "data=bids data.root=bids-trial-type/ds window.seconds=2 task=A-C cv.folds=2",
            {"A": 16, "C": 16},
            "subject",
        ),
        (
            "data=folder data.root=edf-annotation-classes/data task=T1-T2 window.seconds=2",
            {"T1": 12, "T2": 12},
            "twins",
        ),
        ("data=folder data.root=epochs-fif-labels/s1-epo.fif", {"left": 12, "right": 12}, "blocks of time"),
        (
            "data=folder data.root=label-column-per-sample/rec.csv data.sfreq=128 window.seconds=1",
            {"0": 18, "1": 18},
            "blocks of time",
        ),
        (
            "data=folder data.root=sidecar-marker-csv/data epochs.events=[1,2]",
            {"1": 3, "2": 3},
            "blocks of time",
        ),
    ],
)
def test_labels(cli, field, keys, counts, kind):
    keys = [key.replace("root=", f"root={field}/") for key in keys.split()]
    cli("train", "features=stats", "head=knn", "head.k=1", "cv.folds=3", *keys, "out=run")
    assert pd.read_csv("run/predictions.csv", dtype=str)["label"].value_counts().to_dict() == counts
    assert metrics_of("run")["grouping"]["kind"] == kind


@pytest.mark.parametrize(
    "path",
    [
        "arrays-x-y/trials.npz data.sfreq=250",
        "bids-trial-type/ds",
        "edf-annotation-classes/data",
        "epochs-fif-labels/s1-epo.fif",
        "label-column-per-sample/rec.csv data.sfreq=128",
        "unicorn-battery-leak/data data.sfreq=250",
    ],
)
def test_inspect_ends_with_a_command_that_works(cli, field, path):
    printed = cli("inspect", *f"{field}/{path}".split()).out
    assert all(word in printed for word in ("Channels", "Left out", "Rate", "Gaps", "Events", "Subjects"))
    cli(*shlex.split(printed.splitlines()[-1])[1:], "report=false", "out=run")
    assert len(metrics_of("run")["classes"]) > 1
