"""Seeded, simulated long recordings with seizures and artefacts. Its scores are synthetic.

The subjects differ in background, and in the focus and kind of their seizures, which last 20 to 90 s. Blinks,
muscle, chewing, movement and loose electrodes are added, many larger than the seizures.
"""

from functools import partial

import numpy as np
from numpy.random import Generator

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.formats.contents import array_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.selection import select
from eeg_torch.data.sets.simulation import CHANNELS, Subject, simulate

_SHORTEST_S, _LONGEST_S = 20, 90
_SECONDS_A_SEIZURE = 300  # at least, where a recording has several


def continuous_demo(
    options: ReadOptions, subjects: int, recordings: int, seconds: float, sfreq: float, seed: int
) -> DataSet:
    """The last recording has no seizure, unless it is the only one."""
    entries: list[Entry] = []
    for person in range(subjects):
        subject, code = Subject.draw(np.random.default_rng([seed, person]), person), f"s{person + 1:02}"
        for take in range(recordings):
            is_quiet = 0 < len(entries) == subjects * recordings - 1
            seizures = [] if is_quiet else _schedule(np.random.default_rng([seed, person, 1, take]), seconds)
            name = f"{code}_{take + 1:02}"
            opener = partial(_open, subject, seizures, seconds, sfreq, [seed, person, 2, take], options, name)
            entries.append(Entry(name, opener, subject=code, events=seizures))
    return DataSet("demo", entries, synthetic=True)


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
    subject: Subject,
    seizures: list[Event],
    seconds: float,
    sfreq: float,
    seed: list[int],
    options: ReadOptions,
    name: str,
) -> Source:
    signal = simulate(subject, seizures, round(seconds * sfreq), sfreq, np.random.default_rng(seed))
    return select(array_contents(signal, sfreq, CHANNELS), options, name)
