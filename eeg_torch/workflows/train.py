"""The ``train`` verb: cross-validate, and fit on all rows."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any

from eeg_torch.data.task import better_task, task_on_command_line
from eeg_torch.detection.rows import labelled_windows
from eeg_torch.devices import describe_device
from eeg_torch.errors import warn
from eeg_torch.evaluation.labelled import Labelled, labelled_recordings, labelled_table
from eeg_torch.extraction.options import Progress, no_progress
from eeg_torch.extraction.stored import StoredRows, copies_among
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.disk_rows import joined_within
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import claimed, refuse_overwrite
from eeg_torch.models.model_file import load_model
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.options import in_subfolder, training_with
from eeg_torch.models.networks.signal_head import SignalHead, require_raw
from eeg_torch.models.overflow import naming_overflow
from eeg_torch.report.results import Results
from eeg_torch.report.training import training_report
from eeg_torch.runtime.memory import budget_mb
from eeg_torch.runtime.operations import kernels_used
from eeg_torch.versions import versions
from eeg_torch.workflows.budget import keeps_to_its_budget
from eeg_torch.workflows.fine_tuning import start_of, trained_on
from eeg_torch.workflows.keywords import settings_of
from eeg_torch.workflows.progress import importing_meanwhile, progress_bars
from eeg_torch.workflows.run import RUN_FILES, Run
from eeg_torch.workflows.settings import TrainSettings

_SLOW_TO_IMPORT = "eeg_torch.models.classifier"  # Lightning and torchmetrics
_MOST_SIGNAL_BYTES = 2**28  # a fit in memory takes about four times as much
_FACTS_OF_DATA = ("sfreq", "channels", "flat_windows", "dropped_windows", "skipped")


def train(x: Any = None, y: Any = None, groups: Any = None, *, progress: bool = True, **keys: Any) -> Run:
    """Cross-validates a pipeline, and fits it on all rows.

    >>> run = et.train(x, y, groups=subjects, sfreq=256, experiment="recommended", cv={"folds": 5})
    >>> run = et.train(data={"name": "bonn", "root": folder}, task="AB-CD-E", head="knn")

    ``x`` is (row, channel, time) in µV, with ``sfreq`` and perhaps the names in ``channels``; or MNE Epochs,
    a list of Raws or Recordings, a FeatureTable or a path. ``y`` and ``groups`` give each one's class and
    subject; ``groups`` may also be a dict or DataFrame with ``subject``, ``session`` and ``run``.
    ``keys`` are those of ``eeg-torch train``. Nothing is written without ``out`` or ``cache``.
    """
    settings = settings_of(TrainSettings, "train", keys, x, y, groups)
    with progress_bars(progress) as bars:
        return run_train(settings, bars)


@keeps_to_its_budget
def run_train(settings: TrainSettings, progress: Progress = no_progress) -> Run:
    if (out := settings.out) is None:
        return _trained(settings, progress)
    with claimed(out, is_folder=True):
        refuse_overwrite([out / name for name in RUN_FILES], settings.overwrite)
        run = _trained(settings, progress)
        run._write(out)
    return run


def _trained(settings: TrainSettings, progress: Progress) -> Run:
    with kernels_used() as kernels:
        return _scored_and_fitted(settings, progress, kernels)


def _scored_and_fitted(settings: TrainSettings, progress: Progress, kernels: set[str]) -> Run:
    timings: dict[str, float] = {}
    with _timed(timings, "features_s"), importing_meanwhile(_SLOW_TO_IMPORT, progress) as told:
        rows = labelled_rows(settings, told)
    if settings.task is None and settings.detection is None:
        _check_positive_class(list(rows.task))
    with naming_overflow(rows.table), training_networks(settings, rows) as notes:
        with _timed(timings, "cross_validation_s"):
            evaluation = rows.cross_validate(settings.pipeline, settings.cv, settings.seed)
        with _timed(timings, "final_fit_s"), in_subfolder("model"):
            model, of_model = rows.fit(settings.pipeline, settings.seed)
    model.notes |= notes

    metrics = (
        evaluation.metrics
        | _circumstances(rows)
        | {"timings": timings, "kernels": sorted(kernels)}
        | of_model
    )
    if model.pipeline.chosen:
        metrics["tuning"] = {"per_fold": evaluation.chosen, "model": model.pipeline.chosen}
    if any(evaluation.histories):
        metrics["learning_curves"] = evaluation.histories
    report = None
    if settings.report and "unscored" not in metrics:
        results = Results(metrics, evaluation.predictions)
        report = training_report(results, settings.config, rows, evaluation.timelines)
    return Run(metrics, evaluation.predictions, model, settings.config, report)


def labelled_rows(settings: TrainSettings, progress: Progress = no_progress) -> Labelled:
    task, cv, job = settings.task, settings.cv, settings.job(progress)
    join: Callable[[FeatureStream], FeatureTable] = FeatureStream.table
    if settings.can_train_from_disk and settings.trainer.disk is not False:
        most_bytes = 0 if settings.trainer.disk else _MOST_SIGNAL_BYTES
        if job.device.type == "cuda":  # it holds the table and a fold's copies
            most_bytes = min(most_bytes, int(budget_mb(job.device) * 2**20 / 2))
        join = partial(
            joined_within, most_bytes=most_bytes, folder=settings.out and settings.out / "training"
        )
    if isinstance(settings.data, StoredRows):
        rows = labelled_table(settings.data.open(), task, cv, job)
    elif settings.detection is None:
        rows = labelled_recordings(
            settings.data.open(further=[cv.group]), task, settings.method, cv, job, join
        )
    else:
        data_set, reads_signal = settings.data.open(), isinstance(settings.pipeline().head, SignalHead)
        rows = labelled_windows(
            data_set, task, settings.method, cv.group, job, settings.detection, join, reads_signal
        )
    return rows.aligned(settings.align) if settings.align else rows


@contextmanager
def training_networks(settings: TrainSettings, rows: Labelled) -> Iterator[dict[str, Any]]:
    """The block in which a job fits, so that its networks keep their checkpoints and logs under ``out``.

    It gives the notes that the model should keep.
    """
    blank, out, options = settings.pipeline(), settings.out, settings.trainer
    if not isinstance(blank.head, NetworkHead):
        yield {}
        return
    name = blank.spec["head"]["name"]
    if isinstance(blank.head, SignalHead):
        require_raw(name, rows.table.meta.get("extractor"), "Use a file extracted with features=raw")
    folder = out and out / "training"
    if folder is None:
        if options.resume or options.logger:
            warn("trainer.resume and trainer.logger need a folder. Name one with out=.")
    elif not options.resume and not (folder.parent / "metrics.json").exists() and any(folder.rglob("*.ckpt")):
        warn(f"{folder} holds an unfinished run, which starts over. trainer.resume=true would go on with it.")
    earlier = None if options.start_from is None else load_model(str(options.start_from))
    with training_with(options, folder, None if earlier is None else start_of(earlier, name, rows)):
        yield {"trained_on": trained_on(rows.table, earlier)}


def _check_positive_class(classes: list[str]) -> None:
    if task := better_task(classes):
        key = shlex.quote(f"task={task_on_command_line(task)}")
        warn(
            f"The positive class is '{classes[1]}', only because it comes last, and the sensitivity is that "
            f"class's. To make '{classes[0]}' positive, set {key}."
        )


def _circumstances(rows: Labelled) -> dict[str, Any]:
    table = rows.table
    return {
        "synthetic": bool(table.meta.get("synthetic")),
        "align": table.meta.get("align"),
        "data": {
            "name": table.meta.get("data", "features"),
            "rows": len(table),
            "columns": len(table.columns),
            **{key: table.meta.get(key) for key in _FACTS_OF_DATA},
            "copies": copies_among(table),
            "near_copies_unchecked": table.meta.get("near_copies_unchecked", False),
        },
        "device": describe_device(rows.job.device),
        "versions": dict(versions()),
    }


@contextmanager
def _timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    start = perf_counter()
    yield
    timings[stage] = round(perf_counter() - start, 4)
