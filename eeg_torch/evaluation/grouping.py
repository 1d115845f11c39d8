"""Which rows must stay on one side of every split."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.data.origins import SESSION_KEYS, SUBJECT_KEYS, field_of, looks_like_a_subject
from eeg_torch.errors import EEGTorchError, require_choice, warn
from eeg_torch.evaluation.components import join
from eeg_torch.evaluation.origins import Origins, keys_of, numbered, text_of
from eeg_torch.extraction.stored import twin_lists
from eeg_torch.features.table import EVENT_FIELD, further_fields

GROUP_CHOICES = ("auto", "subject", "twins", "recording", "none")
BLOCKS = "blocks of time"
_EXAMPLES_NAMED = 3

TwinFinder = Callable[[], Mapping[str, int]]


@dataclass(frozen=True)
class Grouping:
    kind: str  # subject, twins, subject+twins, recording, none, blocks of time, or a field's name
    ids: NDArray[np.int64]  # a number from 0 for each row
    summary: dict[str, Any]  # JSON
    units: NDArray[np.int64] | None = None  # each row's person, where each has a model of their own

    @property
    def n_groups(self) -> int:
        return int(self.ids.max(initial=-1)) + 1


def choose_groups(
    rows: pd.DataFrame,
    group: str = "auto",
    twins: TwinFinder | None = None,
    check_subjects: bool = False,
    folds: int = 2,
    within: NDArray[np.int64] | None = None,
    origins: Origins | None = None,
) -> Grouping:
    """Group a feature table's rows as ``cv.group`` asks, and warn of what could still leak.

    ``twins`` gives each recording's twin group. It is called at most once, and only if needed; pass None
    where the signals are not at hand. With ``check_subjects`` it is called even if every subject is known:
    twins under different subjects are then reported, and under ``auto`` their subjects are joined.
    Without ``origins``, they are those that the rows alone give.
    """
    fields = {name.casefold(): name for name in further_fields(rows) if name != EVENT_FIELD}
    if group not in GROUP_CHOICES:
        # A field such as patient has become the subject.
        roles = [
            role
            for role, keys in (("subject", SUBJECT_KEYS), ("session", SESSION_KEYS))
            if field_of([group], keys)
        ]
        group = fields.get(group.casefold(), roles[0] if roles else group)
        group = require_choice("cv.group", group, [*GROUP_CHOICES, *fields.values()])
    origins = origins or Origins.of(rows)
    names, recordings = text_of(rows["recording"]), origins.recording
    subjects, known = origins.person, origins.has_person
    kind = _kind(group, known, twins is not None)
    notes = _doubts(group, kind, known)
    if not known.any() and group == "auto":
        notes += _unnamed_subjects(rows, recordings)

    ids = np.arange(len(rows), dtype=np.int64) if kind == "none" else recordings
    if "subject" in kind.split("+"):
        ids = merged(ids, subjects)
    if group not in GROUP_CHOICES:
        values = _by_field(rows, group, origins, folds)
        ids = merged(_stretches(origins, values), values)
    twin_summary = None
    if twins is not None and ("twins" in kind.split("+") or (kind == "subject" and check_subjects)):
        found = twins()
        twin_ids = merged(recordings, numbered(names.map(lambda name: str(found.get(name, "")))))
        across = _spanning(twin_ids[known], subjects[known])
        sizes = np.bincount(twin_ids[np.unique(recordings, return_index=True)[1]])
        twin_summary = {
            "groups": int((sizes > 1).sum()),
            "recordings": int(sizes[sizes > 1].sum()),
            "across_subjects": len(across),
        }
        if len(across):
            examples = [names[twin_ids == twin].unique() for twin in across[:_EXAMPLES_NAMED]]
            notes.append(_across_subjects(len(across), examples, joined=group != "subject"))
            kind = "subject+twins" if group == "auto" else kind
        if "twins" in kind.split("+"):
            ids = merged(ids, twin_ids)
            if sizes.max() > max(2, sizes.sum() / 2):
                notes.append(
                    f"{sizes.max()} of the {sizes.sum()} recordings form one group of twins. Very short "
                    "or averaged recordings can cause that; if so, set cv.group=subject or recording."
                )
    if within is not None:
        ids = pd.factorize(ids * (within.max() + 1) + within)[0]
    elif group not in ("auto", "none") and (split := len(_spanning(subjects, ids))):
        notes.append(
            f"cv.group={group} lets {split} subject(s) lie on both sides of a split, so the scores do not "
            "hold for new people. cv.group=auto keeps each subject whole."
        )
    for note in notes:
        warn(note)

    summary = {
        "kind": kind,
        "requested": group,
        "groups": len(np.unique(ids)),
        "rows": len(rows),
        "recordings": len(np.unique(recordings)),
        "subjects": len(np.unique(subjects[known])),
        "rows_without_subject": int((~known).sum()),
        "largest_group_rows": int(np.bincount(ids).max(initial=0)),
        "groups_spanning_classes": len(_spanning(ids, text_of(rows["label"]).to_numpy())),
        "twins": twin_summary,
        "joined": None
        if kind in ("subject", "none")
        else _joined(names, ids) or (None if kind == "recording" else []),
        "within": None if within is None else "subject",
        "notes": notes,
    }
    return Grouping(kind, ids, summary, within)


def _unnamed_subjects(rows: pd.DataFrame, recordings: NDArray[np.int64]) -> list[str]:
    for name in filter(looks_like_a_subject, further_fields(rows)):
        values = numbered(keys_of(rows[name]))
        if values.any() and len(_spanning(values, recordings)):
            return [
                f"No subject is known, but the field '{name}' looks like one. If it is, set "
                f"data.subject='{name}', or one person can lie on both sides of a split."
            ]
    return []


def _by_field(rows: pd.DataFrame, name: str, origins: Origins, folds: int) -> NDArray[np.int64]:
    values = keys_of(rows[name])
    if (unknown := values == "").any():
        raise EEGTorchError(
            f"cv.group={name} needs a value for every row, and {rows['recording'][unknown].iloc[0]} has none."
        )
    ids = numbered(values)
    # Everyone's first session shares a fold where there are enough sessions; else each person's is its own.
    if name == "session" and origins.has_person.all() and ids.max() + 1 < folds:
        return origins.session
    return ids


def _stretches(origins: Origins, values: NDArray[np.int64]) -> NDArray[np.int64]:
    """The recordings, cut where a field changes; but whole if a value comes back, as its rows then mingle."""
    order = np.lexsort((origins.start_s, origins.recording))
    pairs = pd.DataFrame({"recording": origins.recording[order], "value": values[order]})
    firsts = pairs[pairs.ne(pairs.shift()).any(axis=1)]
    is_mingled = np.isin(origins.recording, firsts["recording"][firsts.duplicated()])
    return pd.factorize(origins.recording * (values.max() + 2) + np.where(is_mingled, 0, values + 1))[0]


def _joined(names: pd.Series, ids: NDArray[np.int64]) -> list[list[str]]:
    """The recordings of each group that has several."""
    first = ~names.duplicated().to_numpy()
    return twin_lists(dict(zip(names[first].tolist(), ids[first].tolist(), strict=True)))


def _kind(group: str, known: NDArray[np.bool_], has_signals: bool) -> str:
    if group == "subject" and not known.all():
        raise EEGTorchError(
            f"cv.group=subject needs every row's subject, but {(~known).sum()} of the {len(known)} rows have "
            "none. Give them one (the subject column of data=manifest), or set cv.group=auto."
        )
    if group == "twins" and not has_signals:
        raise EEGTorchError(
            "cv.group=twins needs the signals, and this data holds only features. "
            "Train on the recordings, or set cv.group=subject or cv.group=recording."
        )
    if group != "auto":
        return group
    if not known.any():
        return "twins" if has_signals else "recording"
    return "subject+twins" if has_signals and not known.all() else "subject"


def _doubts(group: str, kind: str, known: NDArray[np.bool_]) -> list[str]:
    if kind == "none":
        return [
            "cv.group=none lets windows of one recording, twins and subjects lie on both sides of a split. "
            "The scores may be far higher than on new data."
        ]
    if group == "auto" and kind == "recording":
        return [
            "No subjects are known, and twins cannot be found without the signals, so rows are grouped by "
            "recording. Copies of a recording would raise the scores."
        ]
    if group == "auto" and known.any() and not known.all():
        others = "with their twins" if "twins" in kind.split("+") else "by recording"
        return [
            f"{(~known).sum()} of the {len(known)} rows have no subject. Known subjects are kept whole, and "
            f"the other rows are grouped {others}. The scores hold for new people only if each of those "
            "groups is a different person: give every recording a subject to be sure."
        ]
    return []


def _across_subjects(count: int, examples: list[Any], joined: bool) -> str:
    named = "; ".join(" and ".join(names[:_EXAMPLES_NAMED]) for names in examples)
    outcome = (
        "They are kept in one fold."
        if joined
        else "They may lie on both sides of a split; cv.group=auto keeps them in one fold."
    )
    return f"{count} group(s) of twins or copies lie under different subjects ({named}). {outcome}"


def merged(ids: NDArray[np.int64], others: NDArray[np.int64]) -> NDArray[np.int64]:
    """The finest groups that split neither kind."""
    _, first_row, position = np.unique(others, return_index=True, return_inverse=True)
    apart = np.flatnonzero(ids != ids[first_row[position]])
    return join(ids, apart, first_row[position][apart])


def _spanning(ids: NDArray[np.int64], values: NDArray) -> NDArray[np.int64]:
    """The groups whose rows differ in their values."""
    _, first_row, position = np.unique(ids, return_index=True, return_inverse=True)
    return np.unique(ids[values != values[first_row[position]]])
