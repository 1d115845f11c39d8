"""The ``reproduce`` verb: the papers' tables as published, on false classes, and by recording."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd
import torch

from eeg_torch.data.sets import DataChoice
from eeg_torch.errors import EEGTorchError, require_choice, warn
from eeg_torch.extraction.options import Job, Progress
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.interrupts import shielding_children
from eeg_torch.published.papers import NEED_EQUAL_SETS, PAPERS
from eeg_torch.published.recordings import Recordings, read_recordings
from eeg_torch.published.study import Study
from eeg_torch.published.study_job import Scores, StudyJob, run_study, sets_in
from eeg_torch.published.tables import COLUMNS, TOO_SMALL, as_markdown
from eeg_torch.spreadsheet import write_csv

_FEWEST_TO_QUOTE = 100
# Each process holds its own torch, of about 0.5 GB.
_MOST_WORKERS = 8


def reproduce(
    choice: object, sources: Sequence[DataChoice], seed: int, job: Job, out: Path, overwrite: bool
) -> pd.DataFrame:
    """Returns the content of reproduction.csv. ``choice`` names the papers."""
    studies = _studies(choice, [source.name for source in sources])
    files = [out / "reproduction.csv", out / "reproduction.md"]
    refuse_overwrite(files, overwrite)

    needed = {study.data for _, study in studies}
    data = {source.name: read_recordings(source, job) for source in sources if source.name in needed}
    jobs = [
        StudyJob(paper, study, data[study.data], seed, job.device, job.memory_mb)
        for paper, study in _possible(studies, data)
    ]
    table = _table(jobs, _run(jobs, job.device, job.progress))
    with whole_file(files[0]) as csv, whole_file(files[1]) as markdown:
        write_csv(table, csv)
        markdown.write_text(as_markdown(table, seed), "utf-8")
    return table


def _studies(choice: object, data_names: Sequence[str]) -> list[tuple[str, Study]]:
    choices = choice if isinstance(choice, tuple) and choice else [choice]
    names = [require_choice("paper", name, [*PAPERS, "all"]) for name in choices]
    studies = []
    for paper in PAPERS:
        if paper in names or "all" in names:
            own = [(paper, study) for study in PAPERS[paper]() if study.data in data_names]
            if paper in names and not own:
                raise EEGTorchError(
                    f"{paper} has no table on the Bern-Barcelona set; only tqwt has. Set data=bonn."
                )
            studies += own
    if "bern" in data_names and all(study.data != "bern" for _, study in studies):
        warn("bern.root is not used: only paper=tqwt has a table on the Bern-Barcelona set.")
    return studies


def _possible(
    studies: Sequence[tuple[str, Study]], data: Mapping[str, Recordings]
) -> list[tuple[str, Study]]:
    """The studies without the tasks that the recordings at hand do not allow."""
    possible, faults = [], {}
    for paper, study in studies:
        cells = []
        for cell in study.cells:
            sizes = {label: data[study.data].labels.count(label) for label in sets_in(cell.task)}
            if missing := [label for label, size in sizes.items() if not size]:
                faults[f"Tasks with set {missing[0]} are left out, since the folder does not hold it."] = True
            elif paper in NEED_EQUAL_SETS and len(set(sizes.values())) > 1:
                faults[f"{paper} is left out, since it needs equally many recordings in each set."] = True
            else:
                cells.append(cell)
        if cells:
            possible.append((paper, replace(study, cells=cells)))
    if not possible:
        raise EEGTorchError(f"Nothing can be reproduced. {' '.join(faults)} Add the missing recordings.")
    for fault in faults:
        warn(fault)
    return possible


def _run(jobs: Sequence[StudyJob], device: torch.device, progress: Progress) -> list[list[Scores]]:
    """A study to a core: thousands of small fits gain nothing from torch's own threads."""
    from joblib import Parallel, delayed, parallel_config

    workers = min(torch.get_num_threads(), len(jobs), _MOST_WORKERS) if device.type == "cpu" else 1
    tasks = [f"Reproducing {job.paper}" for job in jobs]
    for task in dict.fromkeys(tasks):
        progress(task, 0, tasks.count(task))
    results = []
    with parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        # loky renews a worker whose memory has grown, and no work is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        with shielding_children() if workers > 1 else nullcontext():
            finished = Parallel(workers, return_as="generator", batch_size=1)(map(delayed(run_study), jobs))
        for done, (scores, messages) in enumerate(finished, start=1):
            results.append(scores)
            for message in dict.fromkeys(messages):
                warn(message)
            task = tasks[done - 1]
            progress(task, tasks[:done].count(task), tasks.count(task))
    return results


def _table(jobs: Sequence[StudyJob], results: Sequence[Sequence[Scores]]) -> pd.DataFrame:
    table = pd.DataFrame(_lines(jobs, results), columns=COLUMNS)
    if table["variant"].str.endswith(TOO_SMALL).any():
        warn(
            f"A set of fewer than {_FEWEST_TO_QUOTE} recordings is too small to quote; its lines are marked."
        )
    return table.astype(dict.fromkeys(COLUMNS[4:], float)).round(6)


def _lines(jobs: Sequence[StudyJob], results: Sequence[Sequence[Scores]]) -> Iterator[tuple[Any, ...]]:
    known: dict[tuple[str, ...], Any] = {}
    for job, own in zip(jobs, results, strict=True):
        for cell, scores in zip(job.study.cells, own, strict=True):
            if bands := [known[job.paper, cell.task, variant, cell.head] for variant in cell.mean_of]:
                as_published, control, _ = map(fmean, zip(*bands, strict=True))
                scores = Scores(as_published, control, scores.by_recording)
            known[job.paper, cell.task, cell.variant, cell.head] = scores
            fewest = min(job.recordings.labels.count(label) for label in sets_in(cell.task))
            variant = cell.variant + (TOO_SMALL if fewest < _FEWEST_TO_QUOTE else "")
            printed = None if cell.percent is None else float(cell.percent) / 100
            yield job.paper, cell.task, variant, cell.head, printed, *scores
