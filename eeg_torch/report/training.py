"""A run's report.html, with the charts that need its rows and signals."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from eeg_torch.detection.event_scores import Timeline
from eeg_torch.errors import EEGTorchError, EEGTorchWarning, warn
from eeg_torch.evaluation.labelled import Labelled
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.disk_rows import in_memory, is_on_disk
from eeg_torch.features.table import FeatureTable
from eeg_torch.report import run_report
from eeg_torch.report.chart import Chart
from eeg_torch.report.class_charts import Samples, class_charts
from eeg_torch.report.feature_charts import box_charts, telling_columns
from eeg_torch.report.results import Results
from eeg_torch.report.signal_charts import bands_of, subband_chart

REPORT = "report.html"
_MOST_EXAMPLES = 8
_MOST_SAMPLES = 8192
_VALUES_FROM_DISK = 2**24
_RECORDINGS_A_CLASS, _ROWS_A_CLASS, _VALUES_A_CLASS = 24, 120, 2**22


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
    columns = telling_columns(shown := _some_rows(table), run.classes)
    signals, differences = [], []
    if labelled.stream is not None:
        try:
            # Extraction has already given the warnings of these files and bands.
            with warnings.catch_warnings(action="ignore", category=EEGTorchWarning):
                signals = _examples(labelled.stream, table.rows, run, table.columns[columns[0]])
                differences = _differences(labelled.stream, table, run)
        except EEGTorchError as fault:
            warn(f"{REPORT} has no example signals: {fault}")
    return run_report(run, config, signals, box_charts(shown, run.classes, columns), timelines, differences)


def _some_rows(table: FeatureTable) -> FeatureTable:
    if not is_on_disk(table.features):
        return table
    some = table.take(
        np.arange(0, len(table), math.ceil(math.prod(table.features.shape) / _VALUES_FROM_DISK))
    )
    return replace(some, features=in_memory(some.features))


def _differences(stream: FeatureStream, table: FeatureTable, run: Results) -> list[Chart]:
    epochs, rows = table.meta.get("epochs"), table.rows
    is_locked = bool(epochs) and stream.extraction.windowing.size(table.meta["sfreq"]) is None
    size = len(stream.extraction.channels) * min(table.meta.get("samples") or _MOST_SAMPLES, _MOST_SAMPLES)
    chosen = []
    for _, own in rows[rows["label"].isin(run.classes[:_MOST_EXAMPLES])].groupby("label"):
        names = own["recording"].unique()
        own = own[own["recording"].isin(names[:: math.ceil(len(names) / _RECORDINGS_A_CLASS)])]
        most = max(2, min(_VALUES_A_CLASS // size, len(own) if is_locked else _ROWS_A_CLASS))
        chosen.append(own.iloc[:: math.ceil(len(own) / most)])
    found: dict[str, list[Tensor]] = {name: [] for name in run.classes[:_MOST_EXAMPLES]}
    for recording, own in pd.concat(chosen).groupby("recording"):
        starts = _starts_of_rows(stream, str(recording), own["start_s"])
        for label, (signal, _, _) in zip(own["label"], starts, strict=True):
            found[label].append(signal)
    signals = [signal for own in found.values() for signal in own]
    if not all(found.values()) or len({len(signal) for signal in signals}) > 1:  # pooled montages
        return []
    shortest = min(signal.shape[1] for signal in signals)
    of_class = {
        name: np.array([row[:, :shortest].numpy() for row in own], float) for name, own in found.items()
    }
    samples = Samples(of_class, stream.extraction.channels, stream.extraction.extractor.sfreq, run.synthetic)
    return class_charts(samples, (epochs or {}).get("start") or 0.0 if is_locked else None)


def _examples(stream: FeatureStream, rows: pd.DataFrame, run: Results, best_column: str) -> list[Chart]:
    """The middle row of each class, on the channel of the most telling feature."""
    extractor, channels = stream.extraction.extractor, stream.extraction.channels
    channel = next((at for at, name in enumerate(channels) if best_column.startswith(f"{name}/")), 0)
    charts = []
    for index, name in enumerate(run.classes[:_MOST_EXAMPLES]):
        if not len(own := np.flatnonzero(rows["label"] == name)):
            continue
        recording, start_s = rows.iloc[own[len(own) // 2]][["recording", "start_s"]]
        ((signal, names, is_whole),) = _starts_of_rows(stream, recording, [start_s])
        try:
            bands = bands_of(signal, channel, extractor)
        except EEGTorchError:  # the start of a row is too short for all its levels
            bands = []
        title = f"{name}: {recording}, {names[channel]}, from {start_s:g} s"
        title += "" if is_whole else " (the start of the row)"
        samples = signal[channel].double().numpy()
        charts.append(subband_chart(title, samples, bands, extractor.sfreq, index, run.synthetic))
    return charts


def _starts_of_rows(
    stream: FeatureStream, recording: str, starts: Iterable[float]
) -> Iterator[tuple[Tensor, list[str], bool]]:
    """Of each: (channel, time), the channels' names, and whether that is all of the row."""
    entry = next(entry for entry in stream.entries if entry.name == recording)
    opened = entry.open()
    spans = stream.extraction.spans(entry, opened, stream.extraction.conform(opened, recording))
    source = spans.source if spans else opened
    size = stream.extraction.windowing.size(source.sfreq)
    for start_s in starts:
        for first, last, onset in source.stretches:
            start = first + round((start_s - onset) * source.sfreq)
            stop = last if size is None else start + size
            if first <= start < stop <= last and (size is not None or start == first):
                signal = source.read(start, min(stop, start + _MOST_SAMPLES)).cpu()
                yield signal, source.channels, stop - start <= _MOST_SAMPLES
                break
        else:
            raise EEGTorchError(f"{recording} has changed, and has no row at {start_s:g} s.")
