"""A seeded simulator of normal, interictal and ictal EEG. Its scores say nothing about real patients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.formats.contents import array_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Source
from eeg_torch.data.selection import select
from eeg_torch.data.sets.continuous_demo import continuous_demo
from eeg_torch.data.sets.simulation import background_spectrum
from eeg_torch.errors import EEGTorchError, require_flag, require_int, require_number

LABELS = ("normal", "interictal", "ictal")
CHANNELS = ("C3", "C4")
SFREQ = 256.0
Samples = NDArray[np.float64]


@dataclass(frozen=True)
class _Subject:
    amplitude: float  # of the background, in µV RMS
    slope: float  # of its power spectrum
    alpha_hz: float
    alpha_strength: float
    spike_width_s: float
    spikes_a_second: float
    seizure_hz: float
    focus: int  # the channel nearest the discharges

    @classmethod
    def draw(cls, random: Generator) -> "_Subject":
        return cls(
            amplitude=20 * random.lognormal(0, 0.2),
            slope=random.uniform(1.2, 1.7),
            alpha_hz=random.uniform(8.5, 11.5),
            alpha_strength=random.uniform(0.6, 1.1),
            spike_width_s=random.uniform(0.010, 0.018),
            spikes_a_second=random.uniform(0.5, 1.1),
            seizure_hz=random.uniform(2.8, 5.5),
            focus=int(random.integers(len(CHANNELS))),
        )


def open_demo(
    options: ReadOptions,
    subjects: int | None = None,
    recordings: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    continuous: bool = False,
    minutes: float | None = None,
) -> DataSet:
    """``recordings`` for each subject, and unless ``continuous`` of each class."""
    require_flag("data.continuous", continuous)
    if (seconds if continuous else minutes) is not None:
        raise EEGTorchError("The demo's length is data.minutes with data.continuous=true, else data.seconds.")
    usual_subjects, usual_recordings = (8, 2) if continuous else (12, 8)
    subjects = require_int("data.subjects", usual_subjects if subjects is None else subjects)
    recordings = require_int("data.recordings", usual_recordings if recordings is None else recordings)
    require_int("data.seed", seed, at_least=0)
    sfreq = require_number("data.sfreq", options.sfreq or SFREQ, at_least=64)
    if continuous:
        minutes = require_number("data.minutes", 10 if minutes is None else minutes, at_least=1, at_most=1440)
        return continuous_demo(options, subjects, recordings, 60 * minutes, sfreq, seed)
    samples = round(require_number("data.seconds", 8 if seconds is None else seconds, at_least=1) * sfreq)
    entries = []
    for person in range(subjects):
        subject, code = _Subject.draw(np.random.default_rng([seed, person])), f"s{person + 1:02}"
        for kind, label in enumerate(LABELS):
            for take in range(recordings):
                simulate = partial(_simulate, subject, label, samples, sfreq, [seed, person, kind + 1, take])
                name = f"{code}_{label}_{take + 1:02}"
                entries.append(Entry(name, partial(_open, simulate, sfreq, options, name), label, code))
    return DataSet("demo", entries, synthetic=True, label_order=LABELS)


def _open(simulate: Callable[[], Samples], sfreq: float, options: ReadOptions, name: str) -> Source:
    return select(array_contents(simulate(), sfreq, CHANNELS), options, name)


def _simulate(subject: _Subject, label: str, samples: int, sfreq: float, seed: list[int]) -> Samples:
    random = np.random.default_rng(seed)
    hz = np.fft.rfftfreq(samples, 1 / sfreq)
    time = np.arange(samples) / sfreq

    def noise(gain: Samples) -> Samples:
        """Unit noise of this spectrum, partly shared between the channels."""
        white = random.standard_normal((len(CHANNELS), samples)) + 0.6 * random.standard_normal(samples)
        coloured = np.fft.irfft(np.fft.rfft(white) * gain, samples)
        return coloured / coloured.std()

    def rhythm(centre_hz: float, width_hz: float) -> Samples:
        return noise(np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2))

    background = noise(background_spectrum(hz, subject.slope))
    alertness = random.uniform(0.5, 1.2) * {"normal": 1.0, "interictal": 0.65, "ictal": 0.4}[label]
    signal = background + subject.alpha_strength * alertness * rhythm(subject.alpha_hz, 0.8)
    signal += random.exponential(0.08) * rhythm(35, 12)  # muscle
    signal += random.uniform(0, 0.4 if label == "normal" else 0.8) * rhythm(4, 1.5)  # slowing

    if label != "normal":
        onsets, heights = (_seizure if label == "ictal" else _spikes)(subject, random, time[-1])
        reach = np.where(np.arange(len(CHANNELS)) == subject.focus, 1.0, random.uniform(0.4, 0.9))
        for onset, height in zip(onsets, heights, strict=True):
            near = slice(max(0, int((onset - 0.1) * sfreq)), int((onset + 0.4) * sfreq))
            signal[:, near] += height * np.outer(reach, _spike_and_wave(time[near] - onset, subject))
    return signal * subject.amplitude * random.lognormal(0, 0.12)


def _spikes(subject: _Subject, random: Generator, seconds: float) -> tuple[Samples, Samples]:
    count = 1 + random.poisson(subject.spikes_a_second * seconds)
    return random.uniform(0, seconds, count), random.uniform(2.5, 6, count)


def _seizure(subject: _Subject, random: Generator, seconds: float) -> tuple[Samples, Samples]:
    """Rhythmic discharges that build up and slow down."""
    period = 1 / (subject.seizure_hz * random.uniform(0.85, 1.15))
    count = int(seconds / period) + 1
    intervals = period * np.linspace(1, 1.3, count) * random.lognormal(0, 0.12, count)
    onsets = random.uniform(0, 0.3 * seconds) + np.cumsum(intervals) - intervals[0]
    heights = random.uniform(2.5, 7) * np.minimum(1, 0.3 + np.arange(count) / 8)
    return onsets[onsets < seconds], (heights * random.lognormal(0, 0.2, count))[onsets < seconds]


def _spike_and_wave(time: Samples, subject: _Subject) -> Samples:
    def bump(centre: float, width: float) -> Samples:
        return np.exp(-0.5 * ((time - centre) / width) ** 2)

    return 0.45 * bump(0.04, 0.02) - bump(0, subject.spike_width_s) - 0.35 * bump(0.15, 0.05)
