"""A seeded simulator of long recordings with seizures and artefacts. Its scores are synthetic."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.formats.contents import array_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.selection import select

CHANNELS = ("F7", "T7", "F8", "T8")
_LEFT = np.array([True, True, False, False])
_FRONTAL = np.array([True, False, True, False])
_SHORTEST_S, _LONGEST_S = 20, 90
_SECONDS_A_SEIZURE = 300  # at least, where a recording has several
Samples = NDArray[np.float32]


@dataclass(frozen=True)
class _Subject:
    amplitude: float  # of the background, in µV RMS; all other sizes are multiples of it
    slope: float  # of its power spectrum
    alpha_hz: float
    alpha_strength: float
    seizure_hz: float  # halfway through
    seizure_strength: float
    sharpness: float  # of a discharge: 0 is a sine
    focus: int
    blinks_a_minute: float

    @classmethod
    def draw(cls, random: Generator) -> "_Subject":
        return cls(
            amplitude=20 * random.lognormal(0, 0.4),
            slope=random.uniform(1.2, 1.8),
            alpha_hz=random.uniform(8.5, 11.5),
            alpha_strength=random.uniform(0.3, 0.8),
            seizure_hz=random.uniform(3, 6.5),
            seizure_strength=random.uniform(1.8, 2.8),
            sharpness=random.uniform(0.25, 0.6),
            focus=int(random.integers(len(CHANNELS))),
            blinks_a_minute=random.uniform(4, 14),
        )


def continuous_demo(
    options: ReadOptions, subjects: int, recordings: int, seconds: float, sfreq: float, seed: int
) -> DataSet:
    """The last recording has no seizure, unless it is the only one."""
    entries: list[Entry] = []
    for person in range(subjects):
        subject, code = _Subject.draw(np.random.default_rng([seed, person])), f"s{person + 1:02}"
        for take in range(recordings):
            is_quiet = 0 < len(entries) == subjects * recordings - 1
            seizures = [] if is_quiet else _schedule(np.random.default_rng([seed, person, 1, take]), seconds)
            name = f"{code}_{take + 1:02}"
            opener = partial(_open, subject, seizures, seconds, sfreq, [seed, person, 2, take], options, name)
            entries.append(Entry(name, opener, subject=code, events=seizures))
    return DataSet("demo", entries, synthetic=True)


def background_spectrum(hz: NDArray[np.floating], slope: float) -> NDArray[np.float64]:
    """The amplitudes of a power law, as an amplifier passes it from 0.5 to 50 Hz."""
    return hz / (hz + 0.5) * (hz + 1) ** (-slope / 2) / np.hypot(1, (hz / 50) ** 2)


def _schedule(random: Generator, seconds: float) -> list[Event]:
    """A seizure in the middle part of each of a few equal slots, so that none runs into the next."""
    most = max(1, int(seconds // _SECONDS_A_SEIZURE))
    count = int(random.integers((most + 1) // 2, most + 1))
    slot = seconds / count
    seizures = []
    for index in range(count):
        duration = random.uniform(_SHORTEST_S, np.clip(0.3 * slot, _SHORTEST_S, _LONGEST_S))
        onset = index * slot + random.uniform(0.25 * slot, 0.85 * slot - duration)
        seizures.append(Event(round(onset, 1), round(float(duration), 1), "sz"))
    return seizures


def _open(
    subject: _Subject,
    seizures: list[Event],
    seconds: float,
    sfreq: float,
    seed: list[int],
    options: ReadOptions,
    name: str,
) -> Source:
    simulation = _Simulation(subject, round(seconds * sfreq), sfreq, np.random.default_rng(seed))
    for seizure in seizures:
        simulation.add_seizure(seizure)
    simulation.add_slow_waves()
    simulation.add_blinks()
    simulation.add_muscle()
    gain = subject.amplitude * simulation.random.lognormal(0, 0.15, (len(CHANNELS), 1))
    return select(array_contents(simulation.signal * gain.astype(np.float32), sfreq, CHANNELS), options, name)


class _Simulation:
    """Begins as background of about unit RMS, with an alpha rhythm that waxes and wanes."""

    def __init__(self, subject: _Subject, samples: int, sfreq: float, random: Generator) -> None:
        self.subject, self.samples, self.sfreq, self.random = subject, samples, sfreq, random
        spectrum = background_spectrum(np.fft.rfftfreq(samples, 1 / sfreq), subject.slope)
        self.signal = self._noise(spectrum, samples, len(CHANNELS))
        self.signal += 0.5 * self._noise(spectrum, samples, 1)
        self.signal *= self._drift(samples, every_s=40, spread=0.15)
        alpha = self._rhythm(subject.alpha_hz, 0.7, samples, 1) * self._drift(samples, every_s=8, spread=0.4)
        self.signal += np.outer(subject.alpha_strength * np.where(_FRONTAL, 0.5, 1), alpha)

    def add_seizure(self, seizure: Event) -> None:
        """Discharges that grow, slow down and spread from the focus; the background is low afterwards."""
        subject, random = self.subject, self.random
        part, progress = self._part(seizure.onset, seizure.duration)
        count, elapsed = len(progress), progress * seizure.duration
        hz = subject.seizure_hz * random.uniform(0.9, 1.1) * 2 ** (0.5 - progress)
        phase = 2 * np.pi * np.cumsum(hz * self._drift(count, every_s=0.5, spread=0.06)) / self.sfreq
        wave = -sum(subject.sharpness**k * np.cos((k + 1) * phase) for k in range(3))
        envelope = np.minimum(1, 0.4 + elapsed / 8) * np.minimum(1, seizure.duration - elapsed)
        envelope *= subject.seizure_strength * random.uniform(0.85, 1.2) * self._drift(count, 1.5, 0.15)
        reach = np.where(_LEFT[subject.focus] == _LEFT, 0.75, random.uniform(0.2, 0.6))
        spread = np.outer(reach, np.minimum(1, 0.3 + 2 * progress))
        spread[subject.focus] = 1
        self.signal[:, part] += spread * envelope * wave / np.std(wave)
        after, recovery = self._part(seizure.onset + seizure.duration, 30)
        self.signal[:, after] *= 0.6 + 0.4 * recovery

    def add_slow_waves(self) -> None:
        for onset in self._times(a_minute=0.6):
            part, progress = self._part(onset, self.random.uniform(2, 6))
            waves = self._rhythm(self.random.uniform(1, 3), 1, len(progress), 1)
            self.signal[:, part] += self.random.uniform(1, 2.5) * np.sin(np.pi * progress) * waves

    def add_blinks(self) -> None:
        for onset in self._times(self.subject.blinks_a_minute):
            part, progress = self._part(onset, self.random.uniform(0.3, 0.5))
            blink = self.random.uniform(4, 9) * np.sin(np.pi * progress**0.7) ** 2
            self.signal[:, part] += np.outer(np.where(_FRONTAL, 1, 0.25), blink)

    def add_muscle(self) -> None:
        """Bursts that are as large as a seizure, and some as long."""
        for onset in self._times(a_minute=0.7):
            part, progress = self._part(onset, min(25, 1 + self.random.exponential(5)))
            burst = self._rhythm(45, 16, len(progress), len(CHANNELS)) * np.sin(np.pi * progress) ** 0.5
            reach = self.random.uniform(0.4, 1, (len(CHANNELS), 1))
            self.signal[:, part] += self.random.uniform(2, 5) * reach * burst

    def _times(self, a_minute: float) -> list[float]:
        seconds = self.samples / self.sfreq
        return list(self.random.uniform(0, seconds - 1, 1 + self.random.poisson(a_minute * seconds / 60)))

    def _part(self, onset: float, seconds: float) -> tuple[slice, NDArray[np.float64]]:
        """Its samples within the recording, and how far each is through it, from 0 to below 1."""
        start, count = round(onset * self.sfreq), int(seconds * self.sfreq)
        return slice(start, start + count), np.arange(min(count, self.samples - start)) / count

    def _drift(self, samples: int, every_s: float, spread: float) -> Samples:
        """A factor that wanders around 1."""
        step = every_s * self.sfreq
        knots = self.random.lognormal(0, spread, int(samples / step) + 2)
        return np.interp(np.arange(samples) / step, np.arange(len(knots)), knots).astype(np.float32)

    def _rhythm(self, centre_hz: float, width_hz: float, samples: int, rows: int) -> Samples:
        distance = (np.fft.rfftfreq(samples, 1 / self.sfreq) - centre_hz) / width_hz
        return self._noise(np.exp(-0.5 * np.minimum(distance**2, 60)), samples, rows)

    def _noise(self, spectrum: NDArray[np.floating], samples: int, rows: int) -> Samples:
        white = self.random.standard_normal((rows, 2 * len(spectrum)), np.float32).view(np.complex64)
        coloured = np.fft.irfft(white * spectrum.astype(np.float32), samples).astype(np.float32, copy=False)
        return coloured / coloured.std()
