"""Finds events while a recording is still going on."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.data.recording import LazyRecording, Stretch
from eeg_torch.data.sets import memory
from eeg_torch.detection.alarms import (
    ROUNDING_S,
    Alarm,
    Grid,
    Span,
    bridges,
    event_type,
    join_spans,
    least_windows,
    resampling_lag_s,
    rule_for_spans,
    smooth,
    smoothing_reach,
    spans_above,
    trailing_reaches,
)
from eeg_torch.detection.background import Background, Estimate
from eeg_torch.detection.options import AlarmOptions
from eeg_torch.detection.saved import detection_for, windowing_for
from eeg_torch.detection.tracks import Track, context_reach
from eeg_torch.errors import EEGTorchError, require_number, warn
from eeg_torch.extraction.options import WindowOptions
from eeg_torch.extraction.resampled import at_rate
from eeg_torch.functional.inputs import as_signal
from eeg_torch.functional.resampling import resample_margin, resample_ratio, resample_reach
from eeg_torch.models.detector import Detection
from eeg_torch.models.inputs import data_for, extractor_of, in_memory
from eeg_torch.models.model import Model
from eeg_torch.models.reading import trained_unit
from eeg_torch.sections import read_section

_SAMPLES_AT_ONCE = 2**16


class StreamingDetector:
    """Takes one unbroken recording in chunks of any size, and gives the events that ``detect`` finds in it.

    >>> detector = StreamingDetector(model, sfreq=256)
    >>> events = [event for chunk in chunks for event in detector.push(chunk)] + detector.finish()

    ``sfreq`` is the rate of the chunks, by default that of the recordings the model was trained on. An event
    is ``ongoing`` at most ``delay_s`` after its onset, but none is before ``warm_up_s``. ``options`` are the
    ``detection.*`` keys of ``detect``.
    """

    def __init__(self, model: Model, sfreq: float | None = None, **options: float | str) -> None:
        if not isinstance(model, Model):
            raise EEGTorchError(f"StreamingDetector takes a model from et.load_model, not {model!r}.")
        detection = detection_for(model, read_section(AlarmOptions, "detection", options))
        if detection.background_s is not None and not detection.causal:
            raise EEGTorchError(
                "This detector scales each window against the minutes around it, later ones included, so it "
                "cannot run on a stream. Train it with detection.causal=true."
            )
        self.sfreq = _recorded_rate(model) if sfreq is None else require_number("sfreq", sfreq, above=0)
        if unit := trained_unit(model.notes):
            warn(f"The model was trained with data.unit={unit}, but a stream's arrays must be in µV.")
        self._windows = _LiveWindows(model, self.sfreq)
        window_s, hop_s, lag_s = self._windows.window_s, self._windows.hop_s, self._windows.lag_s
        self._scores = _LiveScores(model, detection, window_s, hop_s, lag_s)
        self._rule = rule_for_spans(detection.rule, detection.past_only)
        self._label = event_type(detection.target)
        self._spans: list[Span] = []  # the latest event, and a span that may yet become part of one
        self._known_s = 0.0
        self._has_ended = False

        waited = least_windows(self._rule, hop_s) + self._scores.ahead
        # A forecaster's alarm bears the time at which it is raised.
        self.delay_s = 0.0 if detection.past_only else waited * hop_s + (window_s - hop_s) / 2 + lag_s
        self.warm_up_s = (self._scores.warm_up - 1) * hop_s + window_s + lag_s

    @property
    def ongoing(self) -> Alarm | None:
        """The event that has begun and is not yet known to be over, as far as it is known."""
        events = join_spans(self._rule, self._spans)
        return events[-1].as_alarm(self._label) if events else None

    @torch.no_grad()
    def push(self, chunk: Tensor | ArrayLike) -> list[Alarm]:
        """Takes the next (channel, samples) in µV, and returns the events that they show to be over.

        A Raw or a Recording is read in its own unit, and by its channels' names.
        """
        self._require_running()
        events = []
        for piece in self._windows.checked(chunk).split(_SAMPLES_AT_ONCE, -1):
            if (features := self._windows.push(piece)) is not None:
                events += self._advance(features)
        return events

    @torch.no_grad()
    def finish(self) -> list[Alarm]:
        """Ends the recording, and returns the events that are left."""
        self._require_running()
        self._has_ended = True
        return self._advance(self._windows.finish())

    def _require_running(self) -> None:
        if self._has_ended:
            raise EEGTorchError("This stream has been finished. Make a new StreamingDetector for the next.")

    def _advance(self, features: Tensor | None) -> list[Alarm]:
        smoothed, grid = self._scores.push(features, self._has_ended)
        spans = self._spans
        if len(smoothed):
            self._known_s = grid.onset_s[-1] + grid.hop_s
            for span in spans_above(self._rule, smoothed, grid):
                if spans and abs(spans[-1].end - span.onset) < ROUNDING_S:
                    spans[-1] = spans[-1].joined_to(span)
                else:
                    spans.append(span)
        if self._has_ended:
            over, self._spans = join_spans(self._rule, spans), []
        else:
            growing = [spans.pop()] if spans and spans[-1].end > self._known_s - ROUNDING_S else []
            over = join_spans(self._rule, spans)
            next_onset = growing[0].onset if growing else self._known_s
            waiting = [over.pop()] if over and bridges(self._rule, next_onset - over[-1].end) else []
            self._spans = waiting + growing
        return [span.as_alarm(self._label) for span in over]


def _recorded_rate(model: Model) -> float:
    rates = model.notes.get("recorded_sfreq") or [model.sfreq]
    if len(rates) > 1:
        raise EEGTorchError(
            "The model was trained on several rates. Give that of the stream, as in sfreq=256."
        )
    return float(rates[0])


class _LiveWindows:
    """Samples to the features of each window, as soon as resampling has all that it needs for one."""

    def __init__(self, model: Model, sfreq: float) -> None:
        windowing = windowing_for(model, WindowOptions())
        self._extractor = extractor_of(model, windowing)
        self._model, self._sfreq = model, sfreq
        self._size = windowing.size(model.sfreq) or 1
        self._step = windowing.step(self._size)
        self._up, self._down = resample_ratio(sfreq, model.sfreq)
        self._reach, self._margin = resample_reach(sfreq, model.sfreq), resample_margin(sfreq, model.sfreq)
        self.window_s, self.hop_s = self._size / model.sfreq, self._step / model.sfreq
        self.lag_s = resampling_lag_s(sfreq, model.sfreq)
        self._channels = None if self._extractor.pools_channels else len(model.channels)
        self._pieces: list[Tensor] = []
        self._first = self._received = self._done = 0  # samples, samples and windows

    def checked(self, chunk: Tensor | ArrayLike) -> Tensor:
        signal = as_signal(chunk if memory.is_bare(chunk) else self._read(chunk)).to("cpu", torch.float32)
        if signal.ndim != 2 or not len(signal) or len(signal) != (self._channels or len(signal)):
            raise EEGTorchError(
                f"A chunk of this stream is ({self._channels or 'channel'}, samples), "
                f"not {tuple(signal.shape)}."
            )
        if not signal.isfinite().all():
            channel, sample = (~signal.isfinite()).nonzero()[0].tolist()
            raise EEGTorchError(
                f"Channel {channel} holds {float(signal[channel, sample])} at "
                f"{(self._received + sample) / self._sfreq:.3f} s. The chunk was not taken: repair it, or "
                "finish this stream and start another after the gap."
            )
        self._channels = len(signal)
        return signal

    def _read(self, chunk: object) -> Tensor:
        entries = data_for(self._model, in_memory(chunk)).entries
        source = entries[0].open()
        if len(entries) > 1 or len(source.stretches) > 1:
            raise EEGTorchError("A chunk of a stream is one unbroken piece of signal, and this has several.")
        if source.sfreq != self._sfreq:
            raise EEGTorchError(
                f"This chunk is sampled at {source.sfreq:g} Hz, and the stream at {self._sfreq:g} Hz. "
                f"Make the StreamingDetector with sfreq={source.sfreq:g}."
            )
        return source.read(0, source.n_samples)

    def push(self, piece: Tensor) -> Tensor | None:
        self._pieces.append(piece.clone())  # the caller may fill its buffer again
        self._received += piece.shape[-1]
        return self._extract((self._received - self._reach) * self._up // self._down)

    def finish(self) -> Tensor | None:
        return self._extract(-(-self._received * self._up // self._down))

    def _extract(self, settled: int) -> Tensor | None:
        """``settled`` counts the samples, at the model's rate, that no later input changes."""
        windows = (settled - self._size) // self._step + 1
        if windows <= self._done:
            return None
        held, first = torch.cat(self._pieces, -1), self._first
        source = LazyRecording(
            lambda start, stop: held[:, start - first : stop - first],
            self._sfreq,
            [""] * len(held),
            [],
            [Stretch(0, self._received, 0.0)],
        )
        span = self._done * self._step, (windows - 1) * self._step + self._size
        signal = at_rate(source, self._model.sfreq).read(*span).unfold(-1, self._size, self._step)
        features = self._extractor(self._model.referenced(signal.transpose(0, 1)))
        needed = windows * self._step // self._up * self._down - self._margin
        self._first, self._done = max(0, needed), windows
        self._pieces = [held[:, self._first - first :]]
        return features


class _LiveScores:
    """Features to smoothed probabilities. It holds the windows from ``_first`` on, which starts a block."""

    def __init__(
        self, model: Model, detection: Detection, window_s: float, hop_s: float, lag_s: float
    ) -> None:
        self._model, self._detection = model, detection
        self._timing = window_s, hop_s, lag_s if detection.past_only else None
        self._background = background = Background.of(detection, hop_s)
        context, smoothing = context_reach(detection, hop_s), smoothing_reach(detection.rule, hop_s)
        self._context, self._smoothing = (
            (0, 0) if detection.past_only else (context, smoothing)
        )  # to wait for
        self.ahead = self._context + self._smoothing
        self._block = background.block if background else 1
        span = background.windows_in(background.span_s) if background else 0
        rule = sum(trailing_reaches(detection.rule, hop_s)) if detection.past_only else smoothing
        self._behind = max(span, context, rule)
        self.warm_up = background.windows_in(background.warm_up_s) if background else 1
        self._features = torch.empty(0)
        self._estimates: list[Estimate] = []
        self._probability = np.empty(0, np.float32)
        self._first = self._smoothed = 0  # the latter counts from the former

    def push(self, features: Tensor | None, is_last: bool) -> tuple[np.ndarray, Grid]:
        if features is not None:
            self._features = torch.cat([self._features, features])
        held = len(self._features)
        if not held or (self._first + held < self.warm_up and not is_last):
            return np.empty(0), self._grid(0, 0)
        windows = np.arange(len(self._probability), held - (0 if is_last else self._context))
        if len(windows):
            track = Track(self._features.numpy(), self._grid(0, held), self._backgrounds())
            probabilities = self._model.predict_features(track.inputs(self._detection, windows))
            own = probabilities[:, self._model.classes.index(self._detection.target)]
            self._probability = np.concatenate([self._probability, own.float().numpy()])
        scored = len(self._probability)
        start, stop = self._smoothed, max(self._smoothed, scored - (0 if is_last else self._smoothing))
        result = smooth(self._detection.rule, self._probability, self._grid(0, scored))[start:stop]
        grid, self._smoothed = self._grid(start, stop), stop
        self._forget(max(0, stop - self._behind) // self._block)
        return result, grid

    def _grid(self, start: int, stop: int) -> Grid:
        return Grid((self._first + np.arange(start, stop, dtype=np.float64)) * self._timing[1], *self._timing)

    def _backgrounds(self) -> Estimate | None:
        if self._background is None:
            return None
        first, count = self._first, self._first + len(self._features)
        for block in range(first // self._block + len(self._estimates), -(-count // self._block)):
            rows = self._background.reference(block, count)
            reference = self._features[rows.start - first : rows.stop - first]
            self._estimates.append(self._background.estimate(reference.numpy()))
        return Estimate.stack(self._estimates)

    def _forget(self, blocks: int) -> None:
        windows = blocks * self._block
        self._features, self._probability = self._features[windows:], self._probability[windows:]
        self._estimates = self._estimates[blocks:]
        self._first, self._smoothed = self._first + windows, self._smoothed - windows
