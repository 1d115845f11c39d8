"""The ``rank`` verb: a leaderboard of the runs in a folder."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from numpy.typing import NDArray

from eeg_torch.errors import EEGTorchError, require_choice, warn
from eeg_torch.evaluation.comparison import holm, paired_p_value, score_of_the_pick
from eeg_torch.evaluation.components import join
from eeg_torch.evaluation.grouping import BLOCKS
from eeg_torch.files import whole_file
from eeg_torch.renamed import RENAMED, new_name
from eeg_torch.report import sweep_report
from eeg_torch.report.results import read_predictions
from eeg_torch.spreadsheet import write_csv

_LEVEL = 0.05
_NOT_OPTIONS = ("out", "overwrite", "device", "memory_mb", "kernels", "cache", "report")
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
    outcomes: pd.Series  # rows by recording, subject, start_s, label and whether they were right

    @property
    def held_out(self) -> frozenset[tuple[Any, ...]]:
        return frozenset(line[:2] for line in self.folds)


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
    rivals = [run for run in runs if run.held_out == runs[0].held_out]
    corrected = _corrected(rivals, on_events)
    leaderboard = pd.DataFrame(lines).assign(corrected=pd.Series([corrected]))
    ranking = Ranking(leaderboard, [_of_the_pick(len(rivals), corrected), *_notes(sweep, runs, on_events)])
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
            options["device"] = "cpu" if metrics["device"].startswith("cpu") else "cuda"
            outcomes = _outcomes(lines, metrics["grouping"]["kind"])
        except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError) as error:
            warn(f"{file.parent} is left out, since it cannot be read as a run: {error!r}.")
        else:
            yield _Run(
                file.parent, options, metrics, *scores, frozenset(map(tuple, folds.to_numpy())), outcomes
            )


def _outcomes(lines: pd.DataFrame, kind: str) -> pd.Series:
    """``start_s`` tells apart the groups within a recording, where there are such."""
    part = lines["start_s"] if kind == "none" else lines["fold"] * (kind == BLOCKS)
    lines = lines.assign(right=lines["label"] == lines["predicted"], start_s=part)
    return lines.groupby(["recording", "subject", "start_s", "label", "right"]).size()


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
    differing = [name for name in differing if not _follows_its_new_name(name, runs)]
    return [{name: run.options.get(name, "") for name in differing} for run in runs]


def _follows_its_new_name(name: str, runs: list[_Run]) -> bool:
    section, dot, last = name.rpartition(".")
    new_names = {section + dot + new_name(owner, last) for owner in RENAMED} - {name}
    return all(run.options[name] in map(run.options.get, new_names) for run in runs if name in run.options)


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
        plain = [np.nan if on_events else _p_value(runs[best], runs[own]) for own in others]
        for own, p_value in zip(others, holm(plain), strict=True):
            verdict = "untested" if np.isnan(p_value) else "worse" if p_value < _LEVEL else "not distinct"
            results[own] = {"difference": scores[own] - scores[best], "p_value": p_value, "verdict": verdict}
    return [results[place] for place in range(len(runs))]


def _p_value(first: _Run, second: _Run) -> float:
    counts = _counts([first, second])
    return paired_p_value(counts[:, 0], counts[:, 1], crossed=len(first.metrics["per_fold"]) > 1)


def _counts(runs: list[_Run]) -> NDArray[np.float64]:
    """Rows by (group, run, wrong or right, class). What any of the runs kept together is one group."""
    lines = pd.concat([run.outcomes for run in runs], keys=range(len(runs)), names=["run"]).reset_index(
        name="rows"
    )
    recording, names = pd.factorize(lines["recording"])
    groups = np.arange(len(names))
    for run in runs:
        together = run.metrics["grouping"].get("joined") or []
        if "subject" in run.metrics["grouping"]["kind"].split("+"):
            known = lines[lines["subject"] != ""].drop_duplicates("recording")
            together = (
                together + known.groupby(known["subject"].str.casefold())["recording"].agg(list).tolist()
            )
        places = [[place for place in names.get_indexer(own) if place >= 0] for own in together]
        pairs = [pair for own in places for pair in pairwise(own)]
        groups = join(groups, *np.array(pairs, np.int64).reshape(-1, 2).T)
    by_row = {run.metrics["grouping"]["kind"] for run in runs} in ({"none"}, {BLOCKS})
    group = lines.groupby([groups[recording], lines["start_s"] * by_row]).ngroup().to_numpy()
    label, classes = pd.factorize(lines["label"])
    counts = np.zeros((group.max() + 1, len(runs), 2, len(classes)))
    if all("within" in run.metrics for run in runs):
        # Their scores are means over people, in which each person's class weighs the same.
        size = lines.groupby(["run", "subject", "label"])["rows"].transform("sum")
        lines["rows"] = lines["rows"] / size * size.median()
    np.add.at(counts, (group, lines["run"], lines["right"].astype(int), label), lines["rows"])
    return counts


def _corrected(runs: list[_Run], on_events: bool) -> float:
    if len(runs) == 1:
        return runs[0].event_scores["event_f1"] if on_events else runs[0].scores["balanced_accuracy"]
    if not on_events:
        return score_of_the_pick(_counts(runs))
    subjects = [run.metrics["events"]["per_subject"] for run in runs]
    keys = "detected", "seizures", "false_alarms"
    counts = np.array([[[own[name][key] for key in keys] for own in subjects] for name in subjects[0]], float)
    return score_of_the_pick(counts, lambda sums: 2 * sums[..., 0] / sums.sum(-1))


def _of_the_pick(rivals: int, corrected: float) -> str:
    if rivals == 1:
        return "No other job held out the same recordings as the best, so its score is not corrected."
    worth = (
        "The groups are too few to correct it."
        if np.isnan(corrected)
        else f"Corrected, it is {corrected:.3f}."
    )
    return f"The best score of {rivals} jobs is optimistic, since it was picked on these very rows. {worth}"


def _notes(sweep: Path, runs: list[_Run], on_events: bool) -> list[str]:
    notes = [
        "Detectors are ranked by event F1, which has no paired test. "
        "eeg-torch rank SWEEP by=balanced_accuracy ranks and tests their windows."
        if on_events
        else "p_value compares a job with the best on the same folds, by the balanced accuracy of all their "
        "predictions, paired by group, with Holm's adjustment. "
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
