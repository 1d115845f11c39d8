"""The ``detect`` verb: a saved model on long recordings, and a list of events for each."""

from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd

from eeg_torch.data.recording import start_time
from eeg_torch.data.sets import DataChoice
from eeg_torch.detection.event_files import event_files, events_table
from eeg_torch.detection.saved import detection_for, windowing_for
from eeg_torch.detection.search import search
from eeg_torch.errors import EEGTorchError
from eeg_torch.extraction.options import Progress, no_progress
from eeg_torch.files import claimed, refuse_overwrite, whole_file
from eeg_torch.models.inputs import data_for, extraction_for
from eeg_torch.models.model import Model
from eeg_torch.report.event_figure import plot_timeline
from eeg_torch.workflows.budget import keeps_to_its_budget
from eeg_torch.workflows.predict import Trained, with_model
from eeg_torch.workflows.progress import progress_bars
from eeg_torch.workflows.settings import DetectSettings

_COLUMNS = {
    "recording": str,
    "subject": str,
    "onset": float,
    "duration": float,
    "eventType": str,
    "confidence": float,
}


def detect(model: Trained, x: Any = None, *, progress: bool = True, **keys: Any) -> pd.DataFrame:
    """A line for each event. ``attrs["seconds"]`` holds the length of each recording that was searched.

    >>> events = et.detect(run, "night.edf", detection={"threshold": 0.8})

    It takes what ``et.predict`` does, and the keys of ``eeg-torch detect``.
    """
    settings, ready = with_model(DetectSettings, "detect", model, x, keys)
    with progress_bars(progress) as bars:
        return run_detect(settings, ready, bars)


@keeps_to_its_budget
def run_detect(settings: DetectSettings, model: Model, progress: Progress = no_progress) -> pd.DataFrame:
    """With ``out``, it writes each recording's files as soon as that is done."""
    with claimed(settings.out, is_folder=True):
        return _detect(settings, model, progress)


def _detect(settings: DetectSettings, model: Model, progress: Progress) -> pd.DataFrame:
    assert isinstance(settings.data, DataChoice)
    out, window = settings.out, settings.window
    if out is not None and out.suffix.lower() in (".tsv", ".csv") and not out.is_dir():
        raise EEGTorchError(f"out= names the folder for the lists of events, and {out} looks like a file.")
    detection = detection_for(model, settings.detection)
    extraction = extraction_for(model, windowing_for(model, window), window.nonfinite, settings.job(progress))
    extraction = replace(extraction, skips_bad=False)
    data_set = data_for(model, settings.data)
    files = {} if out is None else event_files([entry.name for entry in data_set.entries], out)
    pictures = {name: own[0].with_suffix(".png") for name, own in files.items()}
    refuse_overwrite([*chain(*files.values()), *pictures.values()], settings.overwrite)

    lines, seconds = [], {}
    for found, source in search(data_set, extraction, model, detection):
        seconds[found.recording] = found.end_s
        lines += [
            (found.recording, found.subject, alarm.onset, alarm.duration, alarm.label, alarm.confidence)
            for alarm in found.alarms
        ]
        if picture := pictures.get(found.recording):
            picture.unlink(missing_ok=True)  # an earlier run's would not fit the new list
            table = events_table(found.alarms, found.end_s, start_time(source))
            for file in files[found.recording]:
                with whole_file(file) as draft:
                    draft.write_text(table, "utf-8", newline="\n")
            if settings.pictures:
                with whole_file(picture) as draft:
                    plot_timeline(found, source, data_set.synthetic).savefig(draft)
    events = pd.DataFrame(lines, columns=list(_COLUMNS)).astype(_COLUMNS)
    events.attrs["seconds"] = seconds
    return events
