"""The labelled rows that a config asks for, with their classes and the groups that folds must respect."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import torch

from eeg_torch.data.sets import open_data_set
from eeg_torch.data.task import apply_task, parse_task
from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.grouping import Grouping, choose_groups
from eeg_torch.extraction.job import Config, Progress
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stored import is_stored, stored_labels, stored_table, stored_twins, with_task
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.model import Model
from eeg_torch.models.pipeline import Pipeline

# Up to this many signals, twins are looked for even where every subject is known.
MOST_SIGNALS_CHECKED = 5000


@dataclass(frozen=True)
class Labelled:
    table: FeatureTable
    task: dict[str, list[str]]  # each class, and the labels merged into it
    grouping: Grouping
    stream: FeatureStream | None = None  # the way back to the signals, unless the rows came from a file

    def model(self, pipeline: Pipeline) -> Model:
        """A pipeline that was fitted on these rows, with all that prediction needs."""
        meta = self.table.meta
        return Model(
            Extractor(meta["extractor"], meta["sfreq"]) if meta.get("extractor") else None,
            pipeline,
            classes=list(self.task),
            sfreq=meta.get("sfreq", 0.0),
            channels=meta.get("channels", []),
            window=meta.get("window", {}),
            samples=meta.get("samples"),
            columns=self.table.columns,
            notes={"task": self.task, **{key: meta.get(key) for key in ("data", "synthetic", "montage")}},
        )


def labelled_features(config: Config, group: str, device: torch.device, progress: Progress) -> Labelled:
    if is_stored(config):
        table = stored_table(config)
        task = _task(config, stored_labels(table), table.meta.get("aliases"))
        table = with_task(table, config["task"])
        return Labelled(
            table, task, choose_groups(table.rows, group, stored_twins(table), check_subjects=True)
        )

    everything = open_data_set(config["data"])
    task = _task(config, everything.labels, everything.aliases)
    data_set, _ = apply_task(everything, config["task"])
    extraction = Extraction.from_config(config, data_set.entries, device)
    stream = FeatureStream(data_set, extraction, config, progress)
    has_subjects = all(entry.subject for entry in stream.entries)
    if group not in ("recording", "none") and (_is_small(stream) or not has_subjects):
        stream.expect_twins()
    table = stream.table()
    return Labelled(table, task, groups_in(table, group, stream), stream)


def groups_in(table: FeatureTable, group: str, stream: FeatureStream) -> Grouping:
    return choose_groups(table.rows, group, partial(stream.twins, stream.entries), _is_small(stream))


def _is_small(stream: FeatureStream) -> bool:
    return len(stream.entries) * len(stream.extraction.channels) <= MOST_SIGNALS_CHECKED


def _task(config: Config, labels: Iterable[str], aliases: Mapping[str, str] | None) -> dict[str, list[str]]:
    task = parse_task(config["task"], labels, aliases)
    if len(task) < 2:
        found = f"only the class '{next(iter(task))}'" if task else "no labels"
        raise EEGTorchError(
            f"Training needs two classes or more, and this data has {found}. Put the recordings in a "
            "subfolder for each class, or list them with their labels in data=manifest."
        )
    return task
