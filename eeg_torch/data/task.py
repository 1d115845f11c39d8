"""Tasks such as ``AB-CD-E``: classes joined by ``-``, each one label or several merged."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from eeg_torch.data.dataset import DataSet
from eeg_torch.errors import EEGTorchError, first_repeated, unknown_name

_MOST_READINGS = 256
# Words in the name of a class that others are compared with, and of one that is to be found.
_NEGATIVE = re.compile(
    r"\b(controls?|ctr?l|hc|cn|td|healthy|normal|standard|frequent|rest(ing)?|baseline|background|bckg"
    r"|inter ?ictal|sham|placebo|neg(ative)?|absent|free|not?|non[a-z]*|without)\b"
)
_POSITIVE = re.compile(
    r"\b(patients?|cases?|seizures?|(pre)?ictal|targets?|deviant|oddball|rare|abnormal|pathological"
    r"|pos(itive)?|present)\b"
)
Reading = list[tuple[str, str]]  # each name in a task, with the mark before it


def parse_task(
    task: str | None, labels: Iterable[str], aliases: Mapping[str, str] | None = None
) -> dict[str, list[str]]:
    """Each class, named as typed, and its labels. Without a task, every label is a class.

    Labels are merged by ``+``, or by nothing where they are single characters. They may hold ``-`` or ``+``.
    """
    known = list(dict.fromkeys(labels))
    if task is None:
        return {label: [label] for label in known}
    text = unicodedata.normalize("NFC", str(task)).strip()
    if not known:
        raise EEGTorchError(f"task={text} needs labels, and this data has none.")
    names = {alias: label for alias, label in (aliases or {}).items() if label in known}
    names |= {label: label for label in known}
    if len({name.lower() for name in names}) < len(names):
        spellings, plain = names, text
    else:
        spellings, plain = {name.lower(): label for name, label in names.items()}, text.lower()

    readings = list(islice(_readings(plain, list(spellings), "-"), _MOST_READINGS))
    if not readings:
        raise _unreadable(text, names, known)
    # With labels 0, 1 and 10, "10" is the label: 1+0 says the other.
    readings = [reading for reading in readings if all(mark for mark, _ in reading)] or readings
    typed = text if len(text) == len(plain) else plain
    candidates = [_classes(reading, typed, spellings) for reading in readings]
    sound = [dict(classes) for classes in candidates if not _fault(classes)]
    if not sound:
        raise EEGTorchError(f"task={text} {_fault(candidates[0])}. The labels are {', '.join(known)}.")
    if len(sound) > 1:
        ways = " or ".join(str(list(classes.values())) for classes in sound[:2])
        raise EEGTorchError(f"task={text} can be read as {ways}. Change its order, or rename a class.")
    return sound[0]


def class_of_label(classes: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """The inverse of what ``parse_task`` gives."""
    return {label: name for name, labels in classes.items() for label in labels}


def apply_task(data_set: DataSet, task: str | None) -> tuple[DataSet, list[str]]:
    """The task's recordings, labelled with their classes, and the classes in the task's order."""
    classes = parse_task(task, data_set.labels, data_set.aliases)
    if task is None:
        return data_set, list(classes)
    class_of = class_of_label(classes)
    entries = [replace(e, label=class_of[e.label]) for e in data_set.entries if e.label in class_of]
    return replace(data_set, entries=entries, label_order=tuple(classes), aliases={}), list(classes)


def better_task(classes: Sequence[str]) -> str | None:
    """The task that swaps two classes, if their names suggest that the first should be the positive one."""
    if len(classes) == 2 and _positivity(classes[0]) > _positivity(classes[1]):
        task = f"{classes[1]}-{classes[0]}"
        with suppress(EEGTorchError):  # names with hyphens may have two readings
            parse_task(task, classes)
            return task
    return None


def task_on_command_line(task: str) -> str:
    """Quoted where Hydra needs it."""
    return task if re.fullmatch(r"[\w.-]+", task, re.ASCII) else f'"{task}"'


def _positivity(name: str) -> int:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name).lower()
    return -1 if _NEGATIVE.search(words) else 1 if _POSITIVE.search(words) else 0


def _readings(text: str, names: list[str], mark: str) -> Iterator[Reading]:
    for name in names:
        if not text.startswith(name) or (not mark and len(name) > 1):
            continue
        rest = text[len(name) :]
        if not rest:
            yield [(mark, name)]
        elif joint := re.match(r"\s*[-+]\s*", rest):
            yield from ([(mark, name), *on] for on in _readings(rest[joint.end() :], names, joint[0]))
        elif len(name) == 1:
            yield from ([(mark, name), *on] for on in _readings(rest, names, ""))


def _classes(reading: Reading, typed: str, labels: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    classes: list[tuple[str, list[str]]] = []
    position = -1  # the first mark is not in the text
    for mark, name in reading:
        position += len(mark) + len(name)
        word = typed[position - len(name) : position]
        so_far, merged = ("", []) if "-" in mark else classes.pop()
        classes.append((so_far + ("+" if "+" in mark else "") + word, [*merged, labels[name]]))
    return classes


def _fault(classes: list[tuple[str, list[str]]]) -> str:
    if (twice := first_repeated(label for _, labels in classes for label in labels)) is not None:
        return f"uses {twice} twice"
    return "names one class, and needs two or more joined by '-'" if len(classes) < 2 else ""


def _unreadable(text: str, names: Mapping[str, str], known: list[str]) -> EEGTorchError:
    rest = text
    for name in sorted(names, key=len, reverse=True):
        rest = re.sub(rf"(?<![^-+\s]){re.escape(name)}(?![^-+\s])", "", rest)
    words = [word for word in re.split(r"[-+\s]", rest) if word]
    if all(len(name) == 1 for name in names):
        words = [letter for letter in "".join(words) if letter not in names and letter.upper() not in names]
    if words:
        return unknown_name(f"label in task={text}:", words[0], known)
    return EEGTorchError(
        f"Cannot read task={text}. Join classes with '-' and merge labels with '+'. "
        f"The labels are {', '.join(known)}."
    )
