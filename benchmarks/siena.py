"""A detector trained on single channels of two CHB-MIT clips, run on one channel of Siena's PN00-1.

python -m benchmarks.siena DATA [--out DIR]

DATA holds continuous/chb01_03_Seizure.edf, chb01_03_NonSeizure.edf and siena_PN00-1_F8.csv, and bonn/.
"""

import argparse
import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import eeg_torch as et
from benchmarks.timing import print_header, print_row
from eeg_torch.cli.main import main as command
from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import Grid
from eeg_torch.detection.event_scores import count_events

_SEIZURE = Event(1143, 70, "sz")
_CLIPS = {"Seizure": "1\t40\tsz\n", "NonSeizure": ""}


def single_channels(data: Path, scratch: Path) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for clip, events in _CLIPS.items():
        (scratch / f"{clip}.tsv").write_text(f"onset\tduration\teventType\n{events}")
        recording = et.read(data / "continuous" / f"chb01_03_{clip}.edf")
        for channel, signal in zip(recording.channels, recording.signal, strict=True):
            np.save(scratch / (path := f"{clip}_{channel}.npy"), signal.numpy())
            rows.append({"path": path, "subject": "chb01", "sfreq": recording.sfreq, "events": f"{clip}.tsv"})
    return rows


def bonn(data: Path) -> list[dict[str, object]]:
    files = sorted(file for file in (data / "bonn").rglob("*") if file.suffix.lower() == ".txt")
    return [
        {"path": file, "sfreq": 173.61, "label": "ictal" if file.name[0] == "S" else "interictal"}
        for file in files
    ]


def run(*arguments: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as messages:
        if command([*arguments, "cache.enabled=false", "overwrite=true"]):
            sys.exit(messages.getvalue())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, help="keeps the models, the events and their pictures")
    options = parser.parse_args()
    data = options.data.resolve()
    siena = "data=folder", f"data.root={data / 'continuous' / 'siena_PN00-1_F8.csv'}", "data.sfreq=64"
    print_header("Trained on", "Seizure at 1143 to 1213 s", "False alarms", "Events (s)")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        clips, manifest = single_channels(data, scratch), scratch / "manifest.csv"
        trials = [("clips", clips, []), ("clips-and-bonn", clips + bonn(data), [])]
        for title, rows, head in [*trials, ("clips-forest", clips, ["head=forest"])]:
            out = (options.out or scratch) / title
            pd.DataFrame(rows).to_csv(manifest, index=False)
            run(
                "train", "experiment=detection", "data=manifest", f"data.root={manifest}", *head, f"out={out}"
            )
            run("detect", f"model={out}", *siena, f"out={out}")
            table = pd.read_csv(out / "siena_PN00-1_F8_events.tsv", sep="\t")
            found = [Event(*row) for row in table.query("eventType == 'sz'").to_numpy()[:, :3]]
            seconds = table["recordingDuration"][0]
            counts = count_events([_SEIZURE], found, Grid(np.zeros(1), seconds, seconds))
            times = ", ".join(f"{event.onset:g} to {event.onset + event.duration:g}" for event in found)
            print_row(title, "found" if counts.detected else "missed", counts.false_alarms, times or "none")


if __name__ == "__main__":
    main()
