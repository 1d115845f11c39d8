"""From a file's contents to a Source: the channels and montage asked for, at one rate, in µV."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import compress

import numpy as np
import torch
from torch import Tensor

from eeg_torch.data import channels
from eeg_torch.data.channels import Derivation, listed
from eeg_torch.data.fingerprints import fingerprint_of
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.kinds import is_eeg, is_marker
from eeg_torch.data.marks import as_events, pulses
from eeg_torch.data.options import OptionsOfAModel, ReadOptions, microvolts_per
from eeg_torch.data.recording import Event, Extras, LazyRecording, Source
from eeg_torch.errors import EEGTorchError, warn

CHANNEL_NOTICE = "The channels"
_RATE_TOLERANCE = 1e-3
_COMPARED_AT_ONCE = 2**20
_SAMPLES_GLANCED_AT = 1024
_LARGEST_EEG_IN_VOLTS = 0.01
_LARGEST_LEVEL, _WIDEST_SWING = 1e6, 5e4  # µV


def select(contents: Contents, options: ReadOptions, name: str) -> Source:
    labels = _labels(contents, options, name)
    if options.channels is None and options.montage != "bipolar":
        chosen, left_out, bad = _eeg(contents, labels, options)
        kept = _distinct(contents, labels, chosen, name)
        names, rows = [_plain(label) for label in kept], [Derivation(index) for index in kept.values()]
    else:
        (names, rows), left_out, bad = _asked_for(contents, labels, options, name), [], []
    picks = list(dict.fromkeys(index for row in rows for index in row if index is not None))
    sfreq = _rate(contents, labels, picks, options, name)
    stretches = contents.stretches(picks[0])
    if stretches[-1].stop == 0:
        raise EEGTorchError(f"{name} holds no samples.")
    scales = _scales(contents, labels, picks, options, name)
    _check_amplitude(contents, picks, scales, options, name)
    is_good = [all(at is None or contents.channels[at] not in contents.bad for at in row) for row in rows]
    if not all(is_good):
        marked = listed([label for label, good in zip(names, is_good, strict=True) if not good])
        warn(f"{name} marks {marked} as bad. They are read, as they were asked for, but enter no average.")

    def read_picks(start: int, stop: int) -> Tensor:
        values = contents.fetch(picks, start, stop)
        if scales is None and values.dtype.kind != "f":
            return torch.from_numpy(values.astype(np.float32, order="C"))
        scaled = values if scales is None else values * scales
        with np.errstate(over="ignore"):  # the check for inf names the place
            return torch.from_numpy(np.ascontiguousarray(scaled, dtype=np.float32))

    read: Callable[[int, int], Tensor] = read_picks
    if rows != [Derivation(index) for index in picks]:
        among_picks = [row.renumbered(picks.index) for row in rows]
        read = channels.derived(read, among_picks)
    if options.montage == "average":
        read = _average_referenced(read, names, is_good, name)
    codes = cache(partial(_codes, contents, picks[0], sfreq))
    extras = Extras(left_out, bad, codes, contents.classes, partial(fingerprint_of, contents))
    return LazyRecording(read, sfreq, names, contents.events, stretches, contents.start_time, extras)


def _codes(contents: Contents, channel: int, sfreq: float) -> list[Event]:
    stretches, triggers = contents.stretches(channel), contents.triggers
    if triggers is None:
        triggers = [
            at for at, label in enumerate(contents.channels) if contents.eeg is None and is_marker(label)
        ]
    coded = [
        mark for at in triggers for mark in pulses(contents.fetch([at], 0, stretches[-1].stop)[0].round())
    ]
    return as_events(sorted({*contents.marks(), *coded}), stretches, sfreq)


def _plain(label: str) -> str:
    """A table's ``EEG.AF3`` names its group of columns, not the electrode."""
    return label.removeprefix("EEG.") if channels.is_electrode(label) else label


def _labels(contents: Contents, options: ReadOptions, name: str) -> list[str]:
    """``data.channel_names`` names all the channels, or the EEG among them."""
    if options.channel_names is None:
        return contents.channels
    places = list(range(len(contents.channels)))
    for named in (places[: contents.nameable], list(compress(places, contents.eeg or ())), places):
        if len(named) == len(options.channel_names):
            given = dict(zip(named, options.channel_names, strict=True))
            return [given.get(at, label) for at, label in enumerate(contents.channels)]
    raise EEGTorchError(
        f"data.channel_names lists {len(options.channel_names)} names, "
        f"but {name} has {len(places[: contents.nameable])} channels."
    )


def _eeg(
    contents: Contents, labels: list[str], options: ReadOptions
) -> tuple[list[int], list[str], list[str]]:
    """The channels that are read unless others are asked for; the names of the rest, and of the bad ones."""
    places = list(range(len(labels)))
    voltages = [at for at in places if not contents.units[at] or microvolts_per(contents.units[at])] or places
    by_file = [at for at in voltages if contents.eeg is None or contents.eeg[at]] or voltages
    trusts_file = (
        contents.eeg is not None
        and options.montage != "average"
        and (options.channel_names is None or contents.nameable is None)
    )
    eeg = [at for at in by_file if trusts_file or is_eeg(labels[at])] or by_file
    kept = [at for at in eeg if contents.channels[at] not in contents.bad] or eeg
    others = [labels[at] for at in sorted(set(places) - set(eeg)) if labels[at] not in contents.unmentioned]
    others, bad = (
        list(dict.fromkeys([*others, *contents.words])),
        [labels[at] for at in eeg if at not in kept],
    )
    reasons = [f"{listed(others)} are left out, as they hold no EEG"] * bool(others)
    reasons += [f"{listed(bad)} are left out, as they are marked bad"] * bool(bad)
    if reasons:
        # Without the file's name, a whole study gets one notice.
        warn(f"{CHANNEL_NOTICE} {'; '.join(reasons)}. data.channels can ask for them.")
    return kept, others, bad


def _asked_for(
    contents: Contents, labels: list[str], options: ReadOptions, name: str
) -> tuple[list[str], list[Derivation]]:
    names = list(options.channels or ())
    if options.montage == "bipolar" and not (names and all(channels.site(n).reference for n in names)):
        channels.derivations(labels, names, name)  # names a missing electrode
        names = [pair for pair in channels.LONGITUDINAL_PAIRS if channels.find(names or labels, pair, name)]
        if not names:
            raise EEGTorchError(
                f"data.montage=bipolar needs neighbouring 10-20 electrodes, and {name} gives "
                f"{listed(options.channels or labels)}. Name other pairs in data.channels, such as [C3-C4]."
            )
        lost = [pair for pair in channels.LONGITUDINAL_PAIRS if pair not in names]
        if lost and options.channels is None:
            warn(f"{name} lacks electrodes for the pairs {listed(lost)}, which are left out.")
    # Only the repeated labels that matter are compared, since that reads the whole file.
    electrodes = {part for wanted in names for part in channels.site(re.sub(r"#\d+$", "", wanted))[:2]}
    relevant = [
        index
        for index, label in enumerate(labels)
        if label not in labels[:index] or channels.site(label).electrode in electrodes
    ]
    kept = _distinct(contents, labels, relevant, name)
    stored = list(kept.values())
    rows = channels.derivations(list(kept), names, name)
    return names, [row.renumbered(stored.__getitem__) for row in rows]


def _distinct(contents: Contents, labels: list[str], indices: list[int], name: str) -> dict[str, int]:
    """Each channel under a name of its own. A repeated label with equal samples counts once."""
    kept: dict[str, int] = {}
    by_label: dict[str, list[int]] = {}
    for index in indices:
        label = labels[index]
        earlier = by_label.setdefault(label, [])
        if any(_equal(contents, index, other) for other in earlier):
            continue
        earlier.append(index)
        if len(earlier) > 1:
            label = f"{label}#{len(earlier)}"
            warn(f"{name} has different channels named {labels[index]}; the later one is called {label}.")
        kept[label] = index
    return kept


def _equal(contents: Contents, one: int, other: int) -> bool:
    if (contents.rates[one], contents.units[one]) != (contents.rates[other], contents.units[other]):
        return False
    samples = contents.stretches(one)[-1].stop
    for start in range(0, samples, _COMPARED_AT_ONCE):
        both = contents.fetch([one, other], start, min(samples, start + _COMPARED_AT_ONCE))
        if not np.array_equal(both[0], both[1], equal_nan=True):
            return False
    return True


def _rate(contents: Contents, labels: list[str], picks: list[int], options: ReadOptions, name: str) -> float:
    by_rate: dict[float | None, list[str]] = {}
    for index in picks:
        by_rate.setdefault(contents.rates[index], []).append(labels[index])
    if len(by_rate) > 1:
        rates = "; ".join(f"{rate:g} Hz: {listed(names)}" for rate, names in by_rate.items())
        raise EEGTorchError(
            f"{name} has channels of different rates ({rates}). Pick one rate's with data.channels."
        )
    stated = contents.rates[picks[0]]
    if stated is None:
        return required_rate(options, name)
    if options.sfreq is not None and not math.isclose(stated, options.sfreq, rel_tol=_RATE_TOLERANCE):
        raise EEGTorchError(
            f"{name} states a rate of {stated:g} Hz, but data.sfreq is {options.sfreq:g}. "
            "That option is for files that state none, and resamples nothing: leave it out."
        )
    return options.sfreq or stated


def required_rate(options: ReadOptions, name: str) -> float:
    if options.sfreq is None:
        raise EEGTorchError(f"{name} does not state its sampling rate. Give it in Hz with data.sfreq.")
    return options.sfreq


def _scales(
    contents: Contents, labels: list[str], picks: list[int], options: ReadOptions, name: str
) -> np.ndarray | None:
    """(channel, 1) factors to µV, or None where all are 1."""
    units = [contents.units[index] for index in picks]
    if isinstance(options, OptionsOfAModel):
        if not all(units):
            warn(
                f"Recordings without a unit are read in {options.unit}, as the model's training data was. "
                "Give data.unit to confirm or change that."
            )
    elif options.unit is not None:
        stated = [unit for unit in units if unit and microvolts_per(unit)]
        if other := [unit for unit in stated if microvolts_per(unit) != microvolts_per(options.unit)]:
            warn(f"{name} states the unit {other[0]}, which is used; data.unit is for channels without one.")
    elif blank := [labels[index] for index in picks if contents.units[index] == ""]:
        warn(f"{name} states no unit for {listed(blank)}, so µV is assumed. Give it with data.unit.")
    scales = [microvolts_per(unit or options.unit or "uV") or 1.0 for unit in units]
    return None if set(scales) == {1.0} else np.array(scales)[:, None]


def _check_amplitude(
    contents: Contents, picks: list[int], scales: np.ndarray | None, options: ReadOptions, name: str
) -> None:
    glance = contents.fetch(picks, 0, min(_SAMPLES_GLANCED_AT, contents.stretches(picks[0])[-1].stop))
    lowest, highest = np.array([glance.min(1), glance.max(1)], float) * (
        1 if scales is None else scales[:, 0]
    )
    if not np.isfinite(lowest + highest).all():
        return  # the check for NaN names the place
    level, swing = max(highest.max(), -lowest.min()), np.sort(highest - lowest)[(len(picks) - 1) // 2]
    is_stated = options.unit is not None or any(contents.units[index] for index in picks)
    if 0 < level < _LARGEST_EEG_IN_VOLTS and not is_stated:
        warn(f"{name} is read as µV, but is small enough to be in volts. Say which with data.unit.")
    elif 0 < level < _LARGEST_EEG_IN_VOLTS or level > _LARGEST_LEVEL or swing > _WIDEST_SWING:
        way_out = "Its stated unit may be wrong." if is_stated else "If it is not in µV, give data.unit."
        warn(f"{name} reaches {level:.3g} µV, an implausible amplitude for EEG. {way_out}")


def _average_referenced(
    read: Callable[[int, int], Tensor], names: Sequence[str], is_good: Sequence[bool], name: str
) -> Callable[[int, int], Tensor]:
    references = {channels.site(label).reference for label in names if channels.is_electrode(label)}
    if len(names) < 2 or (len(references) > 1 and any(map(channels.is_bipolar, names))):
        raise EEGTorchError(
            f"data.montage=average needs two or more channels against one reference, and {name} gives "
            f"{listed(names)}. Leave data.montage out, or choose others with data.channels."
        )

    def read_referenced(start: int, stop: int) -> Tensor:
        signal = read(start, stop)
        # Row by row, so that rounding does not depend on the length of the block.
        good = list(compress(signal, is_good)) or list(signal)
        total = sum(good, signal.new_zeros(signal.shape[-1], dtype=torch.float64))
        return signal - (total / len(good)).float()

    return read_referenced
