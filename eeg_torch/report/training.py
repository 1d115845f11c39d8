"""A run's report.html, with the charts that need its rows and signals."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from eeg_torch.detection.event_scores import Timeline
from eeg_torch.errors import EEGTorchError, EEGTorchWarning, warn
from eeg_torch.evaluation.labelled import Labelled
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.report import run_report
from eeg_torch.report.chart import Chart
from eeg_torch.report.feature_charts import box_charts, telling_columns
from eeg_torch.report.results import Results
from eeg_torch.report.signal_charts import bands_of, subband_chart

REPORT = "report.html"
_MOST_EXAMPLES = 8
_MOST_SAMPLES = 8192


def training_report(
    run: Results, config: Mapping[str, Any], labelled: Labelled, timelines: Sequence[Timeline]
) -> str | None:
    """Never raises, since the results matter more than their picture."""
    try:
        return _page(run, config, labelled, timelines)
    except Exception as fault:
        warn(f"The run is saved without {REPORT}, which failed with {type(fault).__name__}: {fault}")
        return None


def _page(run: Results, config: Mapping[str, Any], labelled: Labelled, timelines: Sequence[Timeline]) -> str:
    table = labelled.table
    columns = telling_columns(table, run.classes)
    signals = []
    if labelled.stream is not None:
        try:
            signals = _examples(labelled.stream, table.rows, run, table.columns[columns[0]])
        except EEGTorchError as fault:
            warn(f"{REPORT} has no example signals: {fault}")
    return run_report(run, config, signals, box_charts(table, run.classes, columns), timelines)


def _examples(stream: FeatureStream, rows: pd.DataFrame, run: Results, best_column: str) -> list[Chart]:
    """The middle row of each class, on the channel of the most telling feature."""
    extractor, channels = stream.extraction.extractor, stream.extraction.channels
    channel = next((at for at, name in enumerate(channels) if best_column.startswith(f"{name}/")), 0)
    charts = []
    for index, name in enumerate(run.classes[:_MOST_EXAMPLES]):
        if not len(own := np.flatnonzero(rows["label"] == name)):
            continue
        recording, start_s = rows.iloc[own[len(own) // 2]][["recording", "start_s"]]
        # Extraction has already given the warnings of these files and bands.
        with warnings.catch_warnings(action="ignore", category=EEGTorchWarning):
            signal, names, is_whole = _start_of_row(stream, recording, start_s)
            try:
                bands = bands_of(signal, channel, extractor)
            except EEGTorchError:  # the start of a row is too short for all its levels
                bands = []
        title = f"{name}: {recording}, {names[channel]}, from {start_s:g} s"
        title += "" if is_whole else " (the start of the row)"
        samples = signal[channel].double().numpy()
        charts.append(subband_chart(title, samples, bands, extractor.sfreq, index, run.synthetic))
    return charts


def _start_of_row(stream: FeatureStream, recording: str, start_s: float) -> tuple[Tensor, list[str], bool]:
    """(channel, time), the channels' names, and whether that is all of the row."""
    entry = next(entry for entry in stream.entries if entry.name == recording)
    opened = entry.open()
    spans = stream.extraction.spans(entry, opened, stream.extraction.conform(opened, recording))
    source = spans.source if spans else opened
    size = stream.extraction.windowing.size(source.sfreq)
    for first, last, onset in source.stretches:
        start = first + round((start_s - onset) * source.sfreq)
        stop = last if size is None else start + size
        if first <= start < stop <= last and (size is not None or start == first):
            return (
                source.read(start, min(stop, start + _MOST_SAMPLES)).cpu(),
                source.channels,
                stop - start <= _MOST_SAMPLES,
            )
    raise EEGTorchError(f"{recording} has changed, and has no row at {start_s:g} s.")
