"""What was done against leaks, and what was found, in words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from eeg_torch.evaluation.shortcuts import CANNOT_TELL, beaten, named
from eeg_torch.evaluation.twins import COMPARED_SAMPLES, THRESHOLD

_MOST_LISTED = 20
_KEPT_WHOLE = {
    "subject": "Each subject lies in one fold",
    "twins": "Each recording lies in one fold, with its twins",
    "subject+twins": "Each subject and each group of twins lies in one fold",
    "recording": "Each recording lies in one fold, but its twins or its subject may lie in others",
    "blocks of time": "Unbroken blocks of a recording are held out",
    "none": "Rows are dealt to the folds one by one, so the scores may be far higher than on new data",
}


class Check(NamedTuple):
    name: str
    state: str  # ok, note, warning, cannot tell or unchecked
    finding: str
    details: Sequence[str] = ()
    banner: str = ""  # what must be read before the scores


def leak_checks(metrics: Mapping[str, Any]) -> list[Check]:
    grouping, data = metrics["grouping"], metrics["data"]
    skipped = data["skipped"] and [f"{file['recording']}: {file['reason']}" for file in data["skipped"]]
    return [
        _grouping(grouping),
        _twins(grouping, data.get("near_copies_unchecked", False)),
        _copies(data.get("copies"), grouping),
        shortcut_check(metrics),
        _counted("Flat windows", data["flat_windows"], "row(s) have a flat channel. They were kept."),
        _counted("Dropped windows", data["dropped_windows"], "window(s) were left out for NaN or inf."),
        _counted(
            "Skipped files", None if skipped is None else len(skipped), "could not be read.", skipped or ()
        ),
    ]


def _grouping(grouping: Mapping[str, Any]) -> Check:
    kind = grouping["kind"]
    whole = _KEPT_WHOLE.get(kind, f"The rows of each {kind} lie in one fold")
    finding = f"{whole}: {grouping['rows']} rows in {grouping['groups']} groups."
    if grouping.get("within"):
        finding += " Each person has their own models, so the scores say nothing of new people."
    if not grouping["subjects"]:
        finding += " No subjects are known, so the scores may not hold for new people."
    state = "warning" if grouping["notes"] else "ok" if "subject" in kind.split("+") else "note"
    return Check("Grouping", state, finding, grouping["notes"])


def _twins(grouping: Mapping[str, Any], only_copies: bool) -> Check:
    if (twins := grouping["twins"]) is None:
        return Check("Twins", "unchecked", "Not looked for.")
    if only_copies and not _twins_are_split(grouping):
        return Check("Twins", "unchecked", "Only exact copies were looked for.")
    if not twins["groups"]:
        return Check("Twins", "ok", f"No two recordings have EEG with |r| above {THRESHOLD}.")
    found = f"{twins['recordings']} recordings form {twins['groups']} group(s) with |r| above {THRESHOLD}."
    if _twins_are_split(grouping):
        return Check("Twins", "warning", f"{found} {twins['across_subjects']} may lie in several folds.")
    return Check("Twins", "ok", f"{found} Each lies in one fold.")


def _copies(copies: Sequence[Sequence[str]] | None, grouping: Mapping[str, Any]) -> Check:
    if copies is None:
        return Check("Exact copies", "unchecked", "Not looked for.")
    if not copies:
        return Check("Exact copies", "ok", "None.")
    found = f"{len(copies)} recording(s) equal another (up to {COMPARED_SAMPLES} samples are compared)."
    pairs = _listed([f"{later} = {first}" for first, later in copies])
    if _twins_are_split(grouping):
        return Check("Exact copies", "warning", f"{found} They may lie in different folds.", pairs)
    return Check("Exact copies", "note", f"{found} Each shares a fold with its original.", pairs)


def shortcut_check(metrics: Mapping[str, Any]) -> Check:
    if not (shortcuts := metrics.get("shortcuts")):
        return Check("Shortcuts", "unchecked", "Nothing is known of how the recordings were made.")
    scores = [f"{named([one])}: {one['verdict']}" if "verdict" in one else named([one]) for one in shortcuts]
    chance = 1 / len(metrics["classes"])
    tried = f"Each was tried alone on the same folds, where chance is a balanced accuracy of {chance:.2f}."
    banner = beaten(shortcuts, metrics["balanced_accuracy"])
    if flagged := [one for one in shortcuts if one["flagged"]]:
        return Check(
            "Shortcuts", "warning", f"The score may rest on {named(flagged)}. {tried}", scores, banner
        )
    if undecided := [one for one in shortcuts if one.get("verdict") == CANNOT_TELL]:
        finding = f"The data is too little to confirm or rule out {named(undecided)}. {tried}"
        return Check("Shortcuts", CANNOT_TELL, finding, scores, banner)
    return Check("Shortcuts", "ok", f"None clearly tells the classes apart. {tried}", scores)


def _twins_are_split(grouping: Mapping[str, Any]) -> bool:
    twins = grouping["twins"]
    return "twins" not in grouping["kind"] and (twins is None or twins["across_subjects"] > 0)


def _counted(name: str, count: int | None, finding: str, details: Sequence[str] = ()) -> Check:
    if count is None:
        return Check(name, "unchecked", "The feature file does not say.")
    return (
        Check(name, "note", f"{count} {finding}", _listed(details)) if count else Check(name, "ok", "None.")
    )


def _listed(lines: Sequence[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], *[f"and {more} more, in metrics.json"] * (more > 0)]
