"""The labelled rows that a config asks for, with their classes and the groups that folds must respect."""

from dataclasses import dataclass
from functools import partial

import torch

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.task import apply_task, parse_task
from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.grouping import Grouping, choose_groups
from eeg_torch.evaluation.twins import COMPARED_SAMPLES, find_twins
from eeg_torch.features.table import FeatureTable
from eeg_torch.workflows.extraction import Extraction, extract_table
from eeg_torch.workflows.job import Config, Progress

# Up to this many signals, twins are looked for even where every subject is known.
_MOST_SIGNALS_CHECKED = 5000


@dataclass(frozen=True)
class Labelled:
    table: FeatureTable
    task: dict[str, list[str]]  # each class, and the labels merged into it
    grouping: Grouping


def labelled_features(config: Config, group: str, device: torch.device, progress: Progress) -> Labelled:
    everything = open_data_set(config["data"])
    task = parse_task(config["task"], everything.labels, everything.aliases)
    if len(task) < 2:
        found = f"only the class '{next(iter(task))}'" if task else "no labels"
        raise EEGTorchError(
            f"Training needs two classes or more, and this data has {found}. "
            "Put the recordings in a subfolder for each class."
        )
    data_set, _ = apply_task(everything, config["task"])
    extraction = Extraction.from_config(config, data_set, device)
    table = extract_table(data_set, extraction, progress)
    is_small = len(data_set.entries) * len(extraction.channels) <= _MOST_SIGNALS_CHECKED
    twins = partial(twin_groups, data_set, extraction, device)
    return Labelled(table, task, choose_groups(table.rows, group, twins, check_subjects=is_small))


def twin_groups(data_set: DataSet, extraction: Extraction, device: torch.device) -> dict[str, int]:
    sources = map(extraction.open, data_set.entries)
    # Cloned, so that a view does not keep a whole recording in memory.
    starts = [source.read(0, min(source.n_samples, COMPARED_SAMPLES)).clone() for source in sources]
    groups = find_twins(starts, device).groups.tolist()
    return {entry.name: group for entry, group in zip(data_set.entries, groups, strict=True)}
