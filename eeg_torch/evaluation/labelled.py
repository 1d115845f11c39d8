"""The labelled rows of a data set or a table, with their classes and the groups that folds must respect."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.labelling import labelled_by, what_could_serve, with_classes
from eeg_torch.data.task import parse_task
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.components import join as join_pairs
from eeg_torch.evaluation.cross_validate import Evaluation, cross_validate, training_rows
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.grouping import Grouping, TwinFinder
from eeg_torch.evaluation.twins import find_twins
from eeg_torch.evaluation.within import grouped
from eeg_torch.extraction.options import Job, Method
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stored import equal_rows, stored_labels, twin_lists, with_task
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.cache import content_key
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.alignment import aligned, units_of
from eeg_torch.models.model import CUTTING, Model
from eeg_torch.models.pipeline import Pipeline

# Up to this many signals, near-copies are looked for even where every subject is known.
MOST_SIGNALS_CHECKED = 5000
_TWINS_VERSION = 2  # part of the cache's key: raised when the same signals give other groups


@dataclass(frozen=True)
class Labelled:
    """Rows that are each classified alone."""

    table: FeatureTable
    task: dict[str, list[str]]  # each class, and the labels merged into it
    grouping: Grouping
    job: Job
    stream: FeatureStream | None  # the way back to the signals, unless the rows came as a table

    def aligned(self, unit: str) -> Self:
        labels = self.table.rows["label"].groupby(units_of(self.table.rows, unit).to_numpy()).nunique()
        warn(
            f"align={unit} is on: the scores hold where each new {unit} brings as many unlabelled rows, "
            "with the classes in like shares."
        )
        if (labels == 1).any():
            warn(
                f"{(labels == 1).sum()} of the {len(labels)} {unit}s hold one class, as in a diagnosis. "
                f"There, align={unit} removes the very difference between the classes."
            )
        table = aligned(self.table, unit, self.job.device)
        return replace(self, table=replace(table, meta=table.meta | {"align": unit}))

    def cross_validate(
        self, make_pipeline: Callable[[], Pipeline], cv: CrossValidation, seed: int
    ) -> Evaluation:
        rows = self.table, list(self.task), self.grouping
        on_fold = partial(self.job.progress, "Cross-validating")
        return cross_validate(*rows, cv, make_pipeline, seed, self.job.device, on_fold)

    def fit(self, make_pipeline: Callable[[], Pipeline], seed: int) -> tuple[Model, dict[str, Any]]:
        """The model fitted on all rows, and what metrics.json says of it."""
        pipeline = make_pipeline()
        pipeline.fit(training_rows(self.table, list(self.task), self.grouping, seed, self.job.device))
        return self.model(pipeline), {}

    def model(self, pipeline: Pipeline) -> Model:
        """A pipeline that was fitted on these rows, with all that prediction needs."""
        meta = self.table.meta
        model = Model(
            Extractor(meta["extractor"], meta["sfreq"]) if meta.get("extractor") else None,
            pipeline,
            classes=list(self.task),
            sfreq=meta.get("sfreq", 0.0),
            channels=meta.get("channels", []),
            window=meta.get("window", {}),
            samples=meta.get("samples"),
            columns=self.table.columns,
            notes={"task": self.task, **{key: meta.get(key) for key in ("data", "synthetic", "montage")}}
            | {key: meta[key] for key in (*CUTTING, "reading") if key in meta},
        )
        return model.to(self.job.device).eval()


def labelled_table(table: FeatureTable, task: str | None, cv: CrossValidation, job: Job) -> Labelled:
    classes = _classes(task, stored_labels(table), table.meta.get("aliases"))
    copies = table.meta["copies"] if "copies" in table.meta else equal_rows(table)
    table = replace(table, meta=table.meta | {"copies": copies})
    table, lists = with_task(table, task), table.meta.get("twins")
    twins: TwinFinder | None = None
    if lists is not None:
        twins = partial(_numbered, [*lists, *copies])
    elif copies or ("digests" in table.meta and (table.rows["subject"] != "").all()):
        twins = partial(_copies_only, table.meta, "This table does not list them. Train on the recordings")
    if lists is None and cv.group == "twins":
        twins = None
    table, grouping = grouped(table, cv, twins, check_subjects=True)
    return Labelled(table, classes, grouping, job, None)


def labelled_recordings(
    listed: DataSet,
    task: str | None,
    method: Method,
    cv: CrossValidation,
    job: Job,
    join: Callable[[FeatureStream], FeatureTable] = FeatureStream.table,
) -> Labelled:
    data_set = with_classes(listed, task, method.epochs, for_training=True)
    if not data_set.is_labelled_by_events:
        _classes(None, data_set.labels, None, data_set)  # before any work
    stream = FeatureStream(data_set, Extraction.of(data_set, method, job))
    if cv.group in ("auto", "subject", "twins") and _seeks_near_copies(stream, cv.group):
        stream.keep_starts()
    table = join(stream)
    classes = _classes(None, table.meta["labels"], None, data_set)
    if task is not None and data_set.is_labelled_by_events:
        classes = {
            name: [own for own, to in data_set.class_of_event.items() if to == name] for name in classes
        }
    elif task is not None:
        source = (
            listed
            if listed.label_field == data_set.label_field
            else labelled_by(listed, str(data_set.label_field))
        )
        classes = parse_task(task, source.labels, source.aliases)
    table, grouping = grouped(table, cv, *twin_search(stream, cv.group))
    return Labelled(table, classes, grouping, job, stream)


def twin_search(stream: FeatureStream, group: str) -> tuple[TwinFinder, bool]:
    """How to find the twins under this ``cv.group``, and that this is done even where subjects are known."""
    if _seeks_near_copies(stream, group):
        return partial(twins_of, stream, stream.entries), True
    reason = (
        f"With every subject known, that is left out above {MOST_SIGNALS_CHECKED} signals (recordings times "
        "channels). Run once with cv.group=twins"
    )
    return partial(_copies_only, stream.meta, reason), True


def twins_of(stream: FeatureStream, entries: list[Entry]) -> dict[str, int]:
    """The twin group of each recording. The stream must have been read to its end."""
    key = content_key("twins", _TWINS_VERSION, stream.starts_key(entries))
    if found := stream.cache.get(key):
        groups = found[1]["groups"]
    else:
        groups = find_twins([start.numpy(force=True) for start in stream.starts(entries)]).groups
        stream.cache.put(key, ({}, {"groups": groups}))
    stream.forget_starts()
    twins = twin_lists(dict(zip((entry.name for entry in entries), groups.tolist(), strict=True)))
    return _numbered([*twins, *stream.meta["copies"]])


def _seeks_near_copies(stream: FeatureStream, group: str) -> bool:
    is_small = len(stream.entries) * len(stream.extraction.channels) <= MOST_SIGNALS_CHECKED
    return is_small or group == "twins" or not all(entry.subject for entry in stream.entries)


def _copies_only(meta: dict[str, Any], way_out: str) -> dict[str, int]:
    meta["near_copies_unchecked"] = True
    warn(f"Exact copies were looked for, but near-copies were not. {way_out} to look for them.")
    return _numbered(meta["copies"])


def _numbered(lists: list[list[str]]) -> dict[str, int]:
    """A number for each name, shared by those that any chain of lists connects."""
    place = {name: at for at, name in enumerate(dict.fromkeys(name for names in lists for name in names))}
    pairs = np.array([(place[names[0]], place[name]) for names in lists for name in names[1:]], np.int64)
    groups = join_pairs(np.arange(len(place), dtype=np.int64), *pairs.reshape(-1, 2).T)
    return dict(zip(place, groups.tolist(), strict=True))


def _classes(
    task: str | None,
    labels: Iterable[str],
    aliases: Mapping[str, str] | None,
    data_set: DataSet | None = None,
) -> dict[str, list[str]]:
    classes = parse_task(task, labels, aliases)
    if len(classes) < 2:
        found = f"only the class '{next(iter(classes))}'" if classes else "no labels"
        raise EEGTorchError(
            f"Training needs two classes or more, and this data has {found}. Put the recordings in a "
            "subfolder for each class, list them with their labels in data=manifest, or give y in Python."
            + (f" {what_could_serve(data_set)}" if data_set else "")
        )
    return classes
