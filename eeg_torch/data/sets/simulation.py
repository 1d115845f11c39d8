"""Simulated EEG of one person: a background, seizures of several kinds, and what is mistaken for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from eeg_torch.data.recording import Event

CHANNELS = ("F7", "T7", "F8", "T8")
_LEFT = np.array([True, True, False, False])
_FRONTAL = np.array([True, False, True, False])
Samples = NDArray[np.float32]
Range = tuple[float, float]


class _Kind(NamedTuple):
    hz: Range  # of the discharges, halfway through
    sharpness: Range  # 0 is a sine
    wander: float  # of their rate
    reach: Range  # into the other hemisphere


_KINDS = (
    _Kind((4, 7), (0.25, 0.6), 0.06, (0.2, 0.6)),  # temporal theta
    _Kind((2.5, 4), (0.6, 0.8), 0.04, (0.8, 1)),  # generalised spike and wave
    _Kind((8, 15), (0.1, 0.4), 0.15, (0.2, 0.7)),  # fast rhythm
    _Kind((1.8, 3), (0.4, 0.7), 0.2, (0.3, 0.8)),  # sharp delta
    _Kind((4, 9), (0.5, 0.8), 0.35, (0.4, 0.9)),  # irregular spikes
)


@dataclass(frozen=True)
class Subject:
    amplitude: float  # of the background, in µV RMS; all other sizes are multiples of it
    slope: float  # of its power spectrum
    alpha_hz: float
    alpha_strength: float
    kind: _Kind
    focus: int
    blinks_a_minute: float

    @classmethod
    def draw(cls, random: Generator, number: int) -> "Subject":
        return cls(
            amplitude=20 * random.lognormal(0, 0.4),
            slope=random.uniform(1.2, 1.8),
            alpha_hz=random.uniform(8.5, 11.5),
            alpha_strength=random.uniform(0.3, 0.8),
            kind=_KINDS[number % len(_KINDS)],
            focus=int(random.integers(len(CHANNELS))),
            blinks_a_minute=random.uniform(4, 14),
        )


def background_spectrum(hz: NDArray[np.floating], slope: float) -> NDArray[np.float64]:
    """The amplitudes of a power law, as an amplifier passes it from 0.5 to 50 Hz."""
    return hz / (hz + 0.5) * (hz + 1) ** (-slope / 2) / np.hypot(1, (hz / 50) ** 2)


def simulate(
    subject: Subject, seizures: list[Event], samples: int, sfreq: float, random: Generator
) -> Samples:
    """(channel, time) in µV."""
    simulation = _Simulation(subject, samples, sfreq, random)
    for seizure in seizures:
        simulation.add_seizure(seizure)
    simulation.add_other_rhythms()
    simulation.add_eyes()
    simulation.add_muscle()
    simulation.add_electrode_faults()
    gain = subject.amplitude * random.lognormal(0, 0.15, (len(CHANNELS), 1))
    return simulation.signal * gain.astype(np.float32)


class _Simulation:
    """Begins as background of about unit RMS, with an alpha rhythm that waxes and wanes."""

    def __init__(self, subject: Subject, samples: int, sfreq: float, random: Generator) -> None:
        self.subject, self.samples, self.sfreq, self.random = subject, samples, sfreq, random
        self.signal = self._like_background(samples, len(CHANNELS)) + 0.5 * self._like_background(samples, 1)
        self.signal *= self._drift(samples, every_s=40, spread=0.15)
        alpha = self._rhythm(subject.alpha_hz, 0.7, samples, 1) * self._drift(samples, every_s=8, spread=0.4)
        self.signal += np.outer(subject.alpha_strength * np.where(_FRONTAL, 0.5, 1), alpha)

    def add_seizure(self, seizure: Event) -> None:
        """Discharges that grow, slow down and spread from the focus; the background is low afterwards."""
        subject, kind, random = self.subject, self.subject.kind, self.random
        part, progress = self._part(seizure.onset, seizure.duration)
        count, elapsed = len(progress), progress * seizure.duration
        hz = random.uniform(*kind.hz) * 2 ** (0.5 - progress) * self._drift(count, 0.25, kind.wander)
        phase, sharpness = 2 * np.pi * np.cumsum(hz) / self.sfreq, random.uniform(*kind.sharpness)
        wave = -sum(sharpness**k * np.cos((k + 1) * phase) * ((k + 1) * hz < 32) for k in range(6))
        wave = wave / np.std(wave) + random.uniform(0.2, 0.7) * self._like_background(count, len(CHANNELS))
        envelope = np.minimum(1, 0.4 + elapsed / 8) * np.minimum(1, seizure.duration - elapsed)
        envelope *= random.uniform(2, 4) * self._drift(count, 1.5, 0.15)
        reach = np.where(_LEFT[subject.focus] == _LEFT, 0.75, random.uniform(*kind.reach))
        spread = np.outer(reach, np.minimum(1, 0.3 + 2 * progress))
        spread[subject.focus] = 1
        self.signal[:, part] += spread * envelope * wave
        if random.random() < 0.5:  # the patient stiffens
            self.signal[:, part] += random.uniform(1, 3) * envelope * progress * self._muscle(count)
        after, recovery = self._part(seizure.onset + seizure.duration, 30)
        self.signal[:, after] *= 0.6 + 0.4 * recovery

    def add_other_rhythms(self) -> None:
        for part, swell in self._spells(a_minute=0.6, seconds=(2, 6)):  # slow waves
            waves = self._rhythm(self.random.uniform(1, 3), 1, len(swell), 1)
            self.signal[:, part] += self.random.uniform(1, 2.5) * swell * waves
        for part, swell in self._spells(a_minute=0.1, seconds=(20, 70)):  # closed eyes
            alpha = self._rhythm(self.subject.alpha_hz, 0.7, len(swell), 1) * swell**0.3
            self.signal[:, part] += np.outer(self.random.uniform(1, 2.5) * np.where(_FRONTAL, 0.5, 1), alpha)

    def add_eyes(self) -> None:
        reach = np.where(_FRONTAL, 1, 0.25)
        for part, swell in self._spells(self.subject.blinks_a_minute, seconds=(0.3, 0.5)):
            self.signal[:, part] += np.outer(reach, self.random.uniform(4, 9) * swell**2)
        for part, swell in self._spells(a_minute=0.1, seconds=(5, 25)):  # a run of blinks
            self.signal[:, part] += np.outer(reach, self.random.uniform(4, 9) * self._beats(len(swell)))

    def add_muscle(self) -> None:
        """Bursts that are as large as a seizure, and some as long."""
        for part, swell in self._spells(a_minute=0.7, seconds=(1, 25)):
            self.signal[:, part] += self.random.uniform(2, 6) * swell**0.5 * self._muscle(len(swell))
        for part, swell in self._spells(a_minute=0.1, seconds=(10, 40)):  # chewing
            bites = self.random.uniform(3, 8) * self._beats(len(swell))
            self.signal[:, part] += bites * (self._muscle(len(swell)) + 0.4)

    def add_electrode_faults(self) -> None:
        for part, swell in self._spells(a_minute=0.3, seconds=(2, 20)):  # movement
            sway = self._rhythm(0, self.random.uniform(0.5, 1.5), len(swell), len(CHANNELS))
            self.signal[:, part] += self.random.uniform(3, 15) * swell * sway
        for part, swell in self._spells(a_minute=0.15, seconds=(5, 40)):  # electrodes come loose
            hz = np.fft.rfftfreq(len(swell), 1 / self.sfreq)
            wander = self._noise((hz + 0.5) ** -self.random.uniform(1, 1.8), len(swell), len(CHANNELS))
            sizes = self.random.lognormal(2, 1) * self.random.lognormal(0, 0.7, (len(CHANNELS), 1))
            self.signal[:, part] += sizes * swell**0.5 * self._drift(len(swell), 1, spread=0.6) * wander
        for part, swell in self._spells(a_minute=0.15, seconds=(3, 30)):  # a poor contact pops
            for row in self.random.choice(len(CHANNELS), self.random.integers(1, 4), replace=False):
                seconds = np.arange(len(swell)) / self.sfreq
                for onset in self.random.uniform(0, seconds[-1], 1 + int(seconds[-1] / 2)):
                    decay = np.exp(-np.abs(seconds - onset) / 0.3) * (seconds >= onset)
                    self.signal[row, part] += self.random.normal(0, 15) * decay

    def _muscle(self, samples: int) -> Samples:
        reach = self.random.uniform(0.4, 1, (len(CHANNELS), 1)).astype(np.float32)
        return reach * self._rhythm(45, self.random.uniform(12, 20), samples, len(CHANNELS))

    def _beats(self, samples: int) -> Samples:
        """Pulses from 0 to 1, once or twice a second."""
        hz = self.random.uniform(0.8, 2) * self._drift(samples, every_s=1, spread=0.15)
        return np.sin(np.pi * np.cumsum(hz) / self.sfreq) ** 6

    def _spells(self, a_minute: float, seconds: Range) -> Iterator[tuple[slice, NDArray[np.float64]]]:
        """Random spans, mostly short, each with a half sine."""
        length = self.samples / self.sfreq
        for onset in self.random.uniform(0, length - 1, self.random.poisson(a_minute * length / 60)):
            part, progress = self._part(onset, np.exp(self.random.uniform(*np.log(seconds))))
            yield part, np.sin(np.pi * progress)

    def _like_background(self, samples: int, rows: int) -> Samples:
        hz = np.fft.rfftfreq(samples, 1 / self.sfreq)
        return self._noise(background_spectrum(hz, self.subject.slope), samples, rows)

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
