"""Who a row is of: the one rule for the fields that say so, and for the names in them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.text.sheet import column_key
from eeg_torch.errors import EEGTorchError, unknown_name, warn

Columns = dict[str, list[str]]  # a text for each row, by the field's name
_EXAMPLES_NAMED = 3


def _keys(*stems: str) -> tuple[str, ...]:
    endings = ("", "id", "s", "ids", "no", "nr", "num", "number", "code", "name")
    return tuple(stem + ending for stem in stems for ending in endings)


# As ``column_key`` gives them, the surest first.
SUBJECT_KEYS = (*_keys("subject", "patient", "participant", "person", "subj", "sub"), "people")
SESSION_KEYS = _keys("session", "sess", "ses")
# A listed field named recording is stored as "recording (listed)", since every row has one of its own.
RECORDING_KEYS = ("recordinglisted", *_keys("recording"))
RUN_KEYS = (*RECORDING_KEYS, *_keys("run"))
_LIKE_A_SUBJECT = re.compile(
    r".*(subj|patient|participant|person|proband|volunteer|sujet|paciente).*"
    r"|(user|child|infant|individual|animal|mouse|rat|case|pat|pt|vp|[psu])?(id|name|code)?"
)


def plain_key(name: str) -> str:
    """Equal for texts that differ only in case, in spaces or in how an accent is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def name_key(name: str) -> str:
    """Equal for the spellings of one person or session: ``S1``, ``s001``, ``S_01`` and ``sub-S1``."""
    text = re.sub(r"(?<=\d)\.0$|(?<=.)\.$|^(sub|ses)-(?=.)", "", plain_key(name))
    text = re.sub(r"(?<=[^\W\d_])[ _-]+(?=\d)", "", text)
    # The zeros of a decimal fraction count.
    return re.sub(r"(?<!\d)(?<!\d\.)0+(?=\d)", "", text)


def spelt_alike(names: Sequence[str], kind: str, key: Callable[[str], str] = name_key) -> list[str]:
    """Each name in its first spelling. It warns where there were several."""
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(key(name), name.strip()) for name in dict.fromkeys(names)}
    # Two encodings of an accent look the same in print, and nobody means two by them.
    shown = partial(unicodedata.normalize, "NFC")
    if others := [
        f"'{name}' as '{own}'" for name, own in spelling.items() if shown(name.strip()) != shown(own)
    ]:
        examples = ", ".join(others[:_EXAMPLES_NAMED]) + " and others" * (len(others) > _EXAMPLES_NAMED)
        warn(f"Spellings of one {kind} are read alike: {examples}. If they are two, rename one.")
    return [spelling[name] for name in names]


def field_of(names: Iterable[str], keys: Sequence[str]) -> str | None:
    """The name that has the first of ``keys``."""
    by_key = {column_key(name): name for name in reversed(list(names))}
    return next((by_key[key] for key in keys if key in by_key), None)


def looks_like_a_subject(field: str) -> bool:
    return bool(_LIKE_A_SUBJECT.fullmatch(column_key(field)))


def fields_of_origin(names: Iterable[str], options: ReadOptions) -> list[str]:
    """Among the columns or variables beside some trials, those that say where each comes from."""
    asked = map(column_key, [*(options.subject or ()), *(options.session or ()), *options.further])
    keys = {*SUBJECT_KEYS, *SESSION_KEYS, *RUN_KEYS, *asked}
    return [name for name in names if column_key(name) in keys]


def named_columns(columns: Mapping[str, list[str]], options: ReadOptions) -> Columns:
    """With ``subject`` and ``session`` from the fields that the options name, or that are usually so named.

    ``columns`` holds ``subject``, ``label`` and the further fields. One that gets a role is moved.
    """
    result = dict(columns)
    for role, asked, usual in (
        ("subject", options.subject, SUBJECT_KEYS),
        ("session", options.session, SESSION_KEYS),
    ):
        if asked:
            fields = [_asked_for(role, name, columns, usual) for name in asked]
        else:
            free = [
                name
                for name in result
                if any(result[name]) and (name == role or not _is_label(name, options))
            ]
            fields = [found] if (found := field_of(free, usual)) else []
        if not fields:
            continue
        if fields[1:] == [] and fields[0] not in ("subject", "label") and not _is_label(fields[0], options):
            result.pop(fields[0], None)
        parts = zip(*(columns[name] for name in fields), strict=True)
        result[role] = spelt_alike(["/".join(own) if all(own) else "" for own in parts], role)
    return result


def with_origins(data_set: DataSet, options: ReadOptions) -> DataSet:
    """Each entry with its subject and session, whichever fields held them."""
    entries = data_set.entries
    columns = named_columns(columns_of(entries), options)
    subjects, _ = columns.pop("subject"), columns.pop("label")
    entries = [
        replace(entry, subject=subjects[at], fields={name: own[at] for name, own in columns.items()})
        if columns or entry.fields or entry.subject != subjects[at]
        else entry
        for at, entry in enumerate(entries)
    ]
    cut_from: dict[str, list[str]] = {}
    for entry in entries:
        # Of rows from an unknown recording, only further fields could tell more.
        if entry.cut_from or (entry.cut_from == "" and columns):
            cut_from.setdefault(entry.cut_from, []).append(entry.name)
    return replace(data_set, entries=entries, cut_from=cut_from)


def columns_of(entries: Sequence[Entry]) -> Columns:
    # A further field must not pass for one that every entry has.
    names = dict.fromkeys(name for entry in entries for name in entry.fields)
    return {
        "subject": [entry.subject for entry in entries],
        "label": [entry.label for entry in entries],
        **{
            f"{name} (listed)" if name in ("subject", "label") else name: [
                entry.fields.get(name, "") for entry in entries
            ]
            for name in names
        },
    }


def _is_label(field: str, options: ReadOptions) -> bool:
    return options.label is not None and column_key(options.label) == column_key(field)


def _asked_for(role: str, name: str, columns: Mapping[str, list[str]], usual: Sequence[str]) -> str:
    known = [field for field, own in columns.items() if any(own)]
    key = column_key(name)
    if found := field_of(known, [key, f"{key}listed", *([role] if key in usual else [])]):
        return found
    if not set(known) - {"label"}:
        raise EEGTorchError(
            f"data.{role}={name} names a field, and this data has none. Take it from the paths with "
            f"data.pattern, list it in data=manifest, or in Python give groups={{'{role}': ...}}."
        )
    raise unknown_name(f"field in data.{role}:", name, known)
