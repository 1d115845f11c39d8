"""Rows that come from a feature file or a table, not from recordings."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from eeg_torch.data.dataset import in_order
from eeg_torch.data.fingerprints import copies_in
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.origins import named_columns
from eeg_torch.data.task import class_of_label, parse_task
from eeg_torch.errors import EEGTorchError
from eeg_torch.features.formats import load_features
from eeg_torch.features.table import FeatureTable, further_fields

_FEWEST_VALUES = 8


@dataclass(frozen=True)
class StoredRows:
    """The ``data`` section of ``data=features``."""

    name: ClassVar[str] = "features"
    open: Callable[[], FeatureTable]

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Self:
        if config.get("root") is None:
            raise EEGTorchError("data=features needs data.root=FILE, a file that eeg-torch extract wrote.")
        return cls.named(partial(load_features, str(config["root"])), config)

    @classmethod
    def named(cls, load: Callable[[], FeatureTable], config: Mapping[str, Any]) -> Self:
        """With the subjects and sessions of the fields that ``config`` names, as recordings have them."""
        options = ReadOptions(subject=config.get("subject"), session=config.get("session"))
        return cls(partial(_with_origins, load, options))


def _with_origins(load: Callable[[], FeatureTable], options: ReadOptions) -> FeatureTable:
    table = load()
    rows, names = table.rows, ["subject", "label", *further_fields(table.rows)]
    before = {name: rows[name].astype(object).fillna("").astype(str).tolist() for name in names}
    after = named_columns(before, options)
    changed = {name: own for name, own in after.items() if own != before.get(name)}
    return replace(table, rows=rows.drop(columns=list(before.keys() - after.keys())).assign(**changed))


def stored_labels(table: FeatureTable) -> list[str]:
    """The labels present, in the order of the data set they came from."""
    return in_order(table.rows["label"], table.meta.get("labels", []))


def with_task(table: FeatureTable, task: str | None) -> FeatureTable:
    """The task's rows, labelled with their classes."""
    if task is None:
        return table
    classes = parse_task(task, stored_labels(table), table.meta.get("aliases"))
    class_of = class_of_label(classes)
    kept = table.take(table.rows["label"].isin(class_of))
    rows = kept.rows.assign(label=kept.rows["label"].map(class_of))
    return replace(kept, rows=rows, meta=table.meta | {"labels": list(classes), "aliases": {}})


def twin_lists(groups: Mapping[str, Hashable]) -> list[list[str]]:
    """Twins as a file stores them, so that training from the file keeps them together too."""
    members = defaultdict(list)
    for name, group in groups.items():
        members[group].append(name)
    return [names for names in members.values() if len(names) > 1]


def equal_rows(table: FeatureTable) -> list[list[str]]:
    """(first, later) for recordings with equal features, where a table does not list its exact copies."""
    values, digests = table.features.numpy(force=True), {}
    for name, rows in table.rows.groupby("recording", sort=False).indices.items():
        own = values[rows[[0, len(rows) // 2, -1]]]
        digests[str(name)] = hashlib.sha256(own.tobytes()).hexdigest(), rows[0]
    pairs = copies_in({name: digest for name, (digest, _) in digests.items()})
    # A few counts, or the features of a flat signal, can be equal by chance.
    return [pair for pair in pairs if len(np.unique(values[digests[pair[0]][1]])) >= _FEWEST_VALUES]


def copies_among(table: FeatureTable) -> list[list[str]] | None:
    """(first, later) for each recording that equals another, or None if none were looked for.

    A file also lists those of recordings that the task leaves out.
    """
    if (pairs := table.meta.get("copies")) is None:
        return None
    present = set(table.rows["recording"])
    equals = twin_lists({name: first for first, later in pairs for name in (first, later) if name in present})
    return [[names[0], later] for names in equals for later in names[1:]]
