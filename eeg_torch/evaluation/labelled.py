"""The labelled rows of a data set or a table, with their classes and the groups that folds must respect."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.labelling import labelled_by, what_could_serve, with_classes
from eeg_torch.data.task import parse_task
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.cross_validate import Evaluation, cross_validate, training_rows
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.grouping import Grouping, TwinFinder
from eeg_torch.evaluation.twins import find_twins
from eeg_torch.evaluation.within import grouped
from eeg_torch.extraction.options import Job, Method
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stored import stored_labels, with_task
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.cache import content_key
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.alignment import aligned, units_of
from eeg_torch.models.model import CUTTING, Model
from eeg_torch.models.pipeline import Pipeline

# Up to this many signals, twins are looked for even where every subject is known.
MOST_SIGNALS_CHECKED = 5000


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
            | {key: meta[key] for key in CUTTING if key in meta},
        )
        return model.to(self.job.device).eval()


def labelled_table(table: FeatureTable, task: str | None, cv: CrossValidation, job: Job) -> Labelled:
    classes = _classes(task, stored_labels(table), table.meta.get("aliases"))
    table, lists = with_task(table, task), table.meta.get("twins")
    twins = {name: number for number, names in enumerate(lists or ()) for name in names}
    table, grouping = grouped(table, cv, None if lists is None else twins.copy, check_subjects=True)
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
    has_subjects = all(entry.subject for entry in stream.entries)
    if cv.group in ("auto", "subject", "twins") and (_is_small(stream) or not has_subjects):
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
    table, grouping = grouped(table, cv, *twin_search(stream))
    return Labelled(table, classes, grouping, job, stream)


def twin_search(stream: FeatureStream) -> tuple[TwinFinder, bool]:
    """How to find the twins, and whether that is cheap enough to do where all subjects are known."""
    return partial(twins_of, stream, stream.entries), _is_small(stream)


def twins_of(stream: FeatureStream, entries: list[Entry]) -> dict[str, int]:
    """The twin group of each recording that can be read. Exact copies are listed in the stream's ``meta``."""
    key = content_key("twins and copies", stream.starts_key(entries))
    if found := stream.cache.get(key):
        copies, groups = found[0]["copies"], found[1]["groups"]
    else:
        starts = stream.starts(entries)
        twins = find_twins([start.numpy(force=True) for start in starts])
        # Files that cannot be read are all empty, which makes them no copies.
        copies, groups = [pair for pair in twins.copies if starts[pair[0]].numel()], twins.groups
        stream.cache.put(key, ({"copies": copies}, {"groups": groups}))
    stream.forget_starts()
    stream.meta["copies"] = [[entries[index].name for index in pair] for pair in copies]
    return dict(zip((entry.name for entry in entries), groups.tolist(), strict=True))


def _is_small(stream: FeatureStream) -> bool:
    return len(stream.entries) * len(stream.extraction.channels) <= MOST_SIGNALS_CHECKED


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
