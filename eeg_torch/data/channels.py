"""Finds channels by name, whatever the spelling, and derives bipolar pairs."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from eeg_torch.data.recording import LazyRecording, Source, extras
from eeg_torch.errors import EEGTorchError, warn

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2", "Fz Cz Pz")
LONGITUDINAL_PAIRS = tuple(f"{a}-{b}" for chain in _CHAINS for a, b in pairwise(chain.split()))
# The old 10-20 names, and a zero typed for the letter.
_SYNONYMS = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_COMMON_REFERENCES = ("REF", "LE", "AR", "AV", "AVG", "CAR")
_ELECTRODE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOAMI])([1-9]|10|Z)")
_MOST_NAMES_LISTED = 32


class Site(NamedTuple):
    """What a channel's name says. ``reference`` is empty unless it is bipolar."""

    electrode: str
    reference: str
    common: str  # the suffix of a referential channel, such as REF


class Derivation(NamedTuple):
    """One channel less another, by position; either may be absent."""

    plus: int | None
    minus: int | None = None

    def renumbered(self, position: Callable[[int], int]) -> "Derivation":
        plus, minus = (None if index is None else position(index) for index in self)
        return Derivation(plus, minus)


@lru_cache(maxsize=4096)
def site(name: str) -> Site:
    plain = re.sub(r"^EEG[\s_:.-]+(?=\S)|^EEG(?=[A-Z])", "", name.strip().upper())
    plain = re.sub(rf"[\s_]+(?=({'|'.join(_COMMON_REFERENCES)})$)", "-", plain)
    words = [re.sub(r"\s", "", word).rstrip(".") for word in re.split("[-–:]", plain)]
    common = words.pop() if len(words) > 1 and words[-1] in _COMMON_REFERENCES else ""
    if words[2:] == ["0"]:
        words.pop()  # MNE's name for the first of two equal labels
    words = [_SYNONYMS.get(word, word) for word in words]
    return Site(words[0], "-".join(words[1:]), common)


def is_electrode(name: str) -> bool:
    return bool(_ELECTRODE.fullmatch(site(name).electrode))


def is_bipolar(name: str) -> bool:
    return is_electrode(name) and is_electrode(site(name).reference) and site(name).reference[0] not in "AM"


def default_names(count: int) -> list[str]:
    return [f"ch{number}" for number in range(1, count + 1)]


def match_channels(source: Source, wanted: Sequence[str], name: str) -> Source:
    """``source`` with exactly the channels ``wanted``, named and ordered so. ``name`` is for messages."""
    if list(wanted) == source.channels:
        return source
    good, bad = source.channels, list(extras(source).bad)
    rows = derivations([*good, *bad], wanted, name)
    if replaced := [
        own for own, row in zip(wanted, rows, strict=True) if max(at or 0 for at in row) >= len(good)
    ]:
        warn(f"{name} marks {listed(replaced)} as bad, so the mean of its other channels stands in.")

    def with_stand_ins(start: int, stop: int) -> Tensor:
        signal = source.read(start, stop)
        return torch.cat([signal, signal.mean(0).expand(len(bad), -1)])

    read = derived(with_stand_ins if replaced else source.read, rows)
    return LazyRecording(read, source.sfreq, list(wanted), source.events, source.stretches)


def derived(read: Callable[[int, int], Tensor], rows: Sequence[Derivation]) -> Callable[[int, int], Tensor]:
    def read_derived(start: int, stop: int) -> Tensor:
        signal = read(start, stop)
        zeros = signal.new_zeros(signal.shape[-1])
        sides = [[zeros if index is None else signal[index] for index in row] for row in rows]
        return torch.stack([plus - minus for plus, minus in sides])

    return read_derived


def derivations(present: Sequence[str], wanted: Sequence[str], name: str) -> list[Derivation]:
    if len(present) == len(wanted) == 1 and default_names(1)[0] in (present[0], wanted[0]):
        return [Derivation(0)]  # a lone channel without a name can be mistaken for no other
    rows = [find(present, channel, name) for channel in wanted]
    if missing := [channel for channel, row in zip(wanted, rows, strict=True) if row is None]:
        raise _missing_error(present, missing, name)
    return [row for row in rows if row is not None]


def find(present: Sequence[str], channel: str, name: str) -> Derivation | None:
    """The channel itself, or its reverse, or its two electrodes against one reference."""
    if channel in present:
        return Derivation(present.index(channel))
    sites, wanted = [site(label) for label in present], site(channel)
    same = [index for index, other in enumerate(sites) if other == wanted]
    same = same or [index for index, other in enumerate(sites) if other[:2] == wanted[:2]]
    if len(same) > 1:
        choices = " and ".join(f"'{present[index]}'" for index in same)
        raise EEGTorchError(f"In {name}, {channel} could be {choices}. Name one in full in data.channels.")
    if same:
        return Derivation(same[0])
    if not wanted.reference:
        return None
    for index, other in enumerate(sites):
        if other[:2] == (wanted.reference, wanted.electrode):
            return Derivation(None, index)
    for index, other in enumerate(sites):
        partner = other._replace(electrode=wanted.reference)
        if other.electrode == wanted.electrode and partner in sites:
            return Derivation(index, sites.index(partner))
    return None


def listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMES_LISTED
    return ", ".join(names[:_MOST_NAMES_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def _missing_error(present: Sequence[str], missing: list[str], name: str) -> EEGTorchError:
    message = f"{name} has no channel {listed(missing)}."
    if list(present) == default_names(len(present)):
        return EEGTorchError(
            f"{message} Its {len(present)} channels have no names: list them with data.channel_names."
        )
    if nearest := get_close_matches(missing[0], present, n=1, cutoff=0.75):
        message += f" Did you mean '{nearest[0]}'?"
    return EEGTorchError(f"{message} It has {listed(present)}. Choose with data.channels.")
