import json
from datetime import datetime
from pathlib import Path

import edfio
import pandas as pd
import pytest

from eeg_torch.data.sets import open_data_set
from eeg_torch.detection.event_files import SZCORE_COLUMNS, event_files

START = datetime(2016, 11, 6, 13, 43, 4)


@pytest.fixture
def detected(cli):
    """A BIDS tree as SzCORE lays it out, in ``bids``, and what a detector found there, in ``found``."""
    demo = {"subjects": 2, "recordings": 1, "minutes": 4, "sfreq": 64}
    options = (f"data.{key}={value}" for key, value in demo.items())
    cli("train", "experiment=detection", *options, "report=false", "out=run")
    for number, entry in enumerate(open_data_set({"name": "demo", "continuous": True, **demo}).entries, 1):
        stem = f"bids/sub-0{number}/ses-01/eeg/sub-0{number}_ses-01_task-szMonitoring_run-00"
        Path(stem).parent.mkdir(parents=True)
        recording = entry.load()
        signals = [
            edfio.EdfSignal(signal.double().numpy(), 64, label=name, physical_dimension="uV")
            for name, signal in zip(recording.channels, recording.signal, strict=True)
        ]
        about = edfio.Recording(startdate=START.date())
        edfio.Edf(signals, recording=about, starttime=START.time()).write(f"{stem}_eeg.edf")
        rows = [(e.onset, e.duration, "sz") for e in entry.events] or [(0, 240, "bckg")]
        table = pd.DataFrame([(*row, "n/a", "n/a", START, 240) for row in rows], columns=SZCORE_COLUMNS)
        table.to_csv(f"{stem}_events.tsv", sep="\t", index=False)
    cli("detect", "model=run", "data=bids", "data.root=bids", "pictures=false", "out=found")


def test_bids_input_gets_its_tree_and_its_dates(detected):
    tree = Path("found/sub-01/ses-01/eeg/sub-01_ses-01_task-szMonitoring_run-00_events.tsv")
    assert set(pd.read_csv(tree, sep="\t")["dateTime"]) == {"2016-11-06 13:43:04"}
    assert tree.read_text() == Path("found/sub-01_ses-01_task-szMonitoring_run-00_eeg_events.tsv").read_text()


@pytest.mark.slow
def test_szcores_evaluator_finds_the_events(detected):
    evaluate = pytest.importorskip("szcore_evaluation.evaluate")
    evaluate.evaluate_dataset(Path("bids"), Path("found"), Path("scores.json"), avg_per_subject=False)
    assert json.loads(Path("scores.json").read_text())["event_results"]["f1"] == 1


def test_the_recordings_own_annotations_are_never_replaced(tmp_path):
    name = "sub-01/eeg/sub-01_task-x_eeg.edf"
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).touch()
    with pytest.warns(UserWarning, match="holds the recordings"):
        assert event_files([name], tmp_path) == {name: [tmp_path / "sub-01_task-x_eeg_events.tsv"]}
