"""``data=features``: rows that come from a feature file, not from recordings."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace

from eeg_torch.data.dataset import in_order
from eeg_torch.data.task import class_of_label, parse_task
from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.grouping import TwinFinder
from eeg_torch.extraction.job import Config
from eeg_torch.features.formats import load_features
from eeg_torch.features.table import FeatureTable

_CUTTING_KEYS = {"window": ("seconds", "samples"), "filter": ("highpass", "lowpass", "notch")}


def is_stored(config: Config) -> bool:
    return bool(config["data"]["name"] == "features")


def stored_table(config: Config) -> FeatureTable:
    if config["data"]["root"] is None:
        raise EEGTorchError("data=features needs data.root=FILE, a file that eeg-torch extract wrote.")
    asked = [
        f"{section}.{key}"
        for section, keys in _CUTTING_KEYS.items()
        for key in keys
        if config.get(section, {}).get(key) is not None
    ] + ["resample"] * (config.get("resample") is not None)
    if asked:
        raise EEGTorchError(f"{asked[0]} works on signals, and data=features has none. Give it to extract.")
    return load_features(str(config["data"]["root"]))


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


def copies_among(table: FeatureTable) -> list[list[str]] | None:
    """(first, later) for each recording that equals another, or None if none were looked for.

    A file also lists those of recordings that the task leaves out.
    """
    if (pairs := table.meta.get("copies")) is None:
        return None
    present = set(table.rows["recording"])
    equals = twin_lists({name: first for first, later in pairs for name in (first, later) if name in present})
    return [[names[0], later] for names in equals for later in names[1:]]


def stored_twins(table: FeatureTable) -> TwinFinder | None:
    if (lists := table.meta.get("twins")) is None:
        return None
    return lambda: {name: group for group, names in enumerate(lists) for name in names}
