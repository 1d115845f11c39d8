"""The ``rank`` verb: a leaderboard of the runs in a folder."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from eeg_torch.errors import EEGTorchError, require_choice, warn
from eeg_torch.evaluation.comparison import holm, paired_p_value
from eeg_torch.files import whole_file
from eeg_torch.report import sweep_report
from eeg_torch.report.results import read_predictions
from eeg_torch.spreadsheet import write_csv

_LEVEL = 0.05
_NOT_OPTIONS = ("out", "overwrite", "device", "memory_mb", "cache", "report")
_GROUPS = ("data", "features", "head")


@dataclass(frozen=True)
class Ranking:
    leaderboard: pd.DataFrame  # best first: job, the options that differed, and then the results
    notes: list[str]


@dataclass(frozen=True)
class _Run:
    folder: Path
    options: dict[str, str]
    metrics: dict[str, Any]
    scores: dict[str, float]
    event_scores: dict[str, float]  # empty unless it is a detector's
    folds: frozenset[tuple[Any, ...]]  # which recording, of which class, each fold held out


def rank(sweep: Path, by: str | None = None) -> Ranking:
    """Also writes leaderboard.csv and report.html in ``sweep``. Detectors go ``by`` event F1 by default."""
    if not (runs := list(_runs(sweep))):
        raise EEGTorchError(f"No folder under {sweep} holds a finished run. Name a sweep's folder.")
    on_events = _ranks_events(runs, by)
    runs.sort(
        key=lambda run: (-run.event_scores["event_f1"] if on_events else 0, -run.scores["balanced_accuracy"])
    )
    lines = [
        {"job": run.folder.relative_to(sweep).as_posix(), **options, **run.scores, **comparison}
        | (run.event_scores if on_events else {})
        for run, options, comparison in zip(
            runs, _differing_options(runs), _comparisons(runs, on_events), strict=True
        )
    ]
    ranking = Ranking(pd.DataFrame(lines), _notes(sweep, runs, on_events))
    page = sweep_report(ranking.leaderboard, [run.folder for run in runs], ranking.notes)
    with whole_file(sweep / "leaderboard.csv") as table, whole_file(sweep / "report.html") as report:
        write_csv(ranking.leaderboard, table)
        report.write_text(page, "utf-8")
    return ranking


def _ranks_events(runs: list[_Run], by: str | None) -> bool:
    lacking = [run.folder for run in runs if not run.event_scores]
    if by is None:
        return not lacking
    if require_choice("by", by, ("balanced_accuracy", "event_f1")) == "event_f1" and lacking:
        raise EEGTorchError(f"{lacking[0]} has no event F1. Rank by=balanced_accuracy, or move it away.")
    return by == "event_f1"


def _runs(sweep: Path) -> Iterator[_Run]:
    if (sweep / "metrics.json").exists():
        raise EEGTorchError(f"{sweep} is a single run. Name the folder that holds several.")
    for file in sorted(sweep.rglob("metrics.json"), key=lambda file: (len(str(file)), file)):
        try:
            metrics = json.loads(file.read_text("utf-8"))
            scores = _scores(metrics), _event_scores(metrics)
            text = file.with_name("config.yaml").read_text("utf-8")
            config = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            lines = read_predictions(file.parent)
            folds = lines[["recording", "label", "fold", *({"repeat"} & set(lines))]].drop_duplicates()
            options = dict(_flat({key: config[key] for key in config if key not in _NOT_OPTIONS}))
        except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError) as error:
            warn(f"{file.parent} is left out, since it cannot be read as a run: {error!r}.")
        else:
            yield _Run(file.parent, options, metrics, *scores, frozenset(map(tuple, folds.to_numpy())))


def _flat(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")
            yield f"{prefix}{key}".removesuffix(".name"), text


def _differing_options(runs: list[_Run]) -> list[dict[str, str]]:
    """A group's keys count only where they differ within one choice: k-NN has no ``c`` to differ in."""
    seen = defaultdict(set)
    names = list(dict.fromkeys(name for run in runs for name in run.options))
    for name in names:
        group = name.partition(".")[0] if "." in name else None
        for run in runs:
            seen[name, run.options.get(str(group)) if group in _GROUPS else None].add(run.options.get(name))
    differing = list(dict.fromkeys(name for (name, _), values in seen.items() if len(values) > 1))
    # The branches only repeat the knobs that they refer to.
    if any(name.startswith("features.") and name != "features.branches" for name in differing):
        differing = [name for name in differing if name != "features.branches"]
    return [{name: run.options.get(name, "") for name in differing} for run in runs]


def _scores(metrics: Mapping[str, Any]) -> dict[str, float]:
    low, high = metrics["interval"]["balanced_accuracy"]
    scores = {"balanced_accuracy": metrics["balanced_accuracy"], "low": low, "high": high}
    scores |= {"accuracy": metrics["accuracy"], "seconds": sum(metrics["timings"].values())}
    return {name: float(score) for name, score in scores.items()}


def _event_scores(metrics: Mapping[str, Any]) -> dict[str, float]:
    if not (events := metrics.get("events")) or not events["seizures"]:
        return {}
    scores = {"event_f1": events["f1"], "event_sensitivity": events["sensitivity"]}
    return scores | {"false_alarms_per_24h": events["false_alarms_per_24h"]}


def _comparisons(runs: list[_Run], on_events: bool) -> list[dict[str, Any]]:
    """Each run against the best of those that had the same folds."""
    scores = [run.event_scores["event_f1"] if on_events else run.scores["balanced_accuracy"] for run in runs]
    on_same_folds = defaultdict(list)
    for place, run in enumerate(runs):
        on_same_folds[run.folds].append(place)
    results: dict[int, dict[str, Any]] = {}
    for best, *others in on_same_folds.values():
        verdict = "best" if best == 0 else "best on other folds"
        results[best] = {"difference": 0.0, "p_value": np.nan, "verdict": verdict}
        plain = [np.nan if on_events else _p_value(runs[best].metrics, runs[own].metrics) for own in others]
        for own, p_value in zip(others, holm(plain), strict=True):
            verdict = "untested" if np.isnan(p_value) else "worse" if p_value < _LEVEL else "not distinct"
            results[own] = {"difference": scores[own] - scores[best], "p_value": p_value, "verdict": verdict}
    return [results[place] for place in range(len(runs))]


def _p_value(first: Mapping[str, Any], second: Mapping[str, Any]) -> float:
    if len(first["per_fold"]) < 2:
        return np.nan
    scores = [[fold["balanced_accuracy"] for fold in metrics["per_fold"]] for metrics in (first, second)]
    rows = float(np.mean([fold["rows"] for fold in first["per_fold"]]))
    return paired_p_value(scores[0], scores[1], first["cv"]["holdout"] or 1 / first["cv"]["folds"], rows)


def _notes(sweep: Path, runs: list[_Run], on_events: bool) -> list[str]:
    notes = [
        f"The best of {len(runs)} jobs is optimistic, since it was picked on these very folds. "
        "Confirm it on new data, or choose within the folds by tune.grid.",
        "Detectors are ranked by event F1, which has no paired test. "
        "eeg-torch rank SWEEP by=balanced_accuracy ranks and tests their windows."
        if on_events
        else "p_value compares a job with the best on the same folds, by a corrected paired t-test of "
        "balanced accuracy over the folds, with Holm's adjustment. "
        "'not distinct' does not show that they are equal.",
    ]
    if len({run.folds for run in runs}) > 1:
        notes.append("Jobs with another task, seed or grouping have other folds, and are compared apart.")
    if any(run.metrics.get("synthetic") for run in runs):
        notes.append("Scores on the demo are synthetic.")
    if any(run.metrics["grouping"]["kind"] == "none" for run in runs):
        notes.append("Jobs with cv.group=none leak, and score higher than they would on new data.")
    if failed := sorted(file.parent.relative_to(sweep).as_posix() for file in sweep.rglob("error.txt")):
        notes.append(f"Failed jobs, each with an error.txt: {', '.join(failed)}.")
    return notes
