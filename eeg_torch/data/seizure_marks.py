"""Which annotations mean a seizure, and how marks of onset and end become events."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple

from eeg_torch.data.recording import Event, without_channel

_TUSZ_TYPES = "fnsz|gnsz|spsz|cpsz|absz|tnsz|cnsz|tcsz|atsz|mysz"
_SEIZURE_WORD = re.compile(f"sz|seiz|seizures?|ictal|{_TUSZ_TYPES}")
# Any other word may deny the seizure or doubt it: no, post, possible, button.
_QUALIFIER = re.compile(
    r"\d+|n|of|to|comment|eeg|epileptic|electrographic|electrical|electro|(sub)?clinical|focal|partial"
    r"|simple|complex|generali[sz]ed|bilateral|a?typical|absence|a?tonic|(myo)?clonic|gtc|(non)?motor"
    r"|(non)?convulsive|aware(ness)?|impaired|left|right|temporal|frontal|parietal|occipital|central"
)
_SZCORE_TYPE = re.compile(r"sz (foc|gen|uo)( \w+)*")
_ONSET_WORD = re.compile(r"onset|start(s|ed)?|begins?|on")
_END_WORD = re.compile(r"offset|end(s|ed)?|stop(s|ped)?|off")
_ONSETS_APART_S = 60  # at most, for two onsets of one seizure, such as the electrical and the clinical

Role = Literal["whole", "onset", "end"]


class Marks(NamedTuple):
    seizures: list[Event]
    unmeasured: list[Event]  # marks of a seizure whose other end is unknown
    others: list[Event]


def role_of(label: str, seizure_labels: Sequence[str] | None = None) -> Role | None:
    """What part of a seizure a label marks, if any. ``seizure_labels`` replaces the built-in rule."""
    words = _words(label)
    rest = [word for word in words if not (_ONSET_WORD.fullmatch(word) or _END_WORD.fullmatch(word))]
    if seizure_labels is None:
        is_seizure = bool(_SZCORE_TYPE.fullmatch(" ".join(rest))) or (
            any(map(_SEIZURE_WORD.fullmatch, rest))
            and all(_SEIZURE_WORD.fullmatch(word) or _QUALIFIER.fullmatch(word) for word in rest)
        )
    else:
        patterns = [" ".join(_words(name)).replace("?", "[?]") for name in seizure_labels]
        is_seizure = label in seizure_labels or any(
            fnmatchcase(" ".join(form), re.sub(r" ?\* ?", "*", pattern))
            for form in (words, rest)
            for pattern in patterns
            if pattern
        )
    if not is_seizure:
        return None
    if any(map(_END_WORD.fullmatch, words)):
        return "end"
    return "whole" if rest == words else "onset"


def sort_marks(events: Iterable[Event], seizure_labels: Sequence[str] | None, instant_s: float) -> Marks:
    """An event that lasts no more than ``instant_s`` is a point in time."""
    marks = Marks([], [], [])
    roles = [(event, role_of(event.label, seizure_labels)) for event in events]
    onsets: list[Event] = []  # since the last end
    points: list[Event] = []  # likewise; the latest stands in where there is no onset
    for event, role in sorted(roles, key=lambda item: (item[0].onset, item[1] != "end")):
        if role is None:
            marks.others.append(event)
        elif role == "end" and (opened := onsets or points[-1:]):
            begin = next(mark for mark in opened if opened[-1].onset - mark.onset <= _ONSETS_APART_S)
            marks.seizures.append(Event(begin.onset, event.onset - begin.onset, begin.label))
            onsets, points = [], []
        elif role == "end":
            marks.unmeasured.append(event)
        else:
            if role == "onset":
                onsets.append(event)
            if event.duration > instant_s:
                marks.seizures.append(event)
            else:
                marks.unmeasured.append(event)
                points.append(event)
    seizures = merged(marks.seizures)
    unmeasured = [
        mark
        for mark in marks.unmeasured
        if not any(-instant_s <= mark.onset - one.onset <= one.duration + instant_s for one in seizures)
    ]
    return Marks(seizures, unmeasured, marks.others)


def merged(events: Iterable[Event]) -> list[Event]:
    """In order of onset; those that overlap or touch become one, with the label of the first."""
    joined: list[Event] = []
    for event in sorted(events, key=lambda event: event.onset):
        if joined and event.onset <= joined[-1].onset + joined[-1].duration + 1e-9:
            last = joined.pop()
            duration = max(last.duration, round(event.onset + event.duration - last.onset, 9))
            joined.append(Event(last.onset, duration, last.label))
        else:
            joined.append(event)
    return joined


def _words(label: str) -> list[str]:
    plain = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", without_channel(label))
    plain = unicodedata.normalize("NFKC", plain).casefold()
    return re.findall(r"[^\W\d_]+|\d+|[?*]", re.sub(r"\bnon[\W_]+", "non", plain))
