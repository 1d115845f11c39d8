"""``trainer.start_from``: whether a saved model fits the rows, and whether it has seen them."""

import hashlib
from collections.abc import Iterable
from typing import Any

from eeg_torch.data.origins import name_key
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.labelled import Labelled
from eeg_torch.features.disk_rows import in_memory
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.model import Model
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.transfer import Start


def start_of(model: Model, head: str, rows: Labelled) -> Start:
    saved, meta = model.pipeline.head, rows.table.meta
    theirs = {"head": model.pipeline.spec["head"]["name"], "rate": model.sfreq, "channels": model.channels}
    ours = {"head": head, "rate": meta.get("sfreq", 0.0), "channels": list(meta.get("channels", []))}
    for key in (key for key in ours if ours[key] != theirs[key]):
        raise EEGTorchError(
            f"The model of trainer.start_from has the {key} {theirs[key]}, and this run {ours[key]}. "
            "Match them with head, resample or data.channels."
        )
    assert isinstance(saved, NetworkHead)
    if overlap := _overlap(model, rows.table):
        warn(overlap)
        rows.grouping.summary["notes"].append(overlap)
    return Start(saved.network.state_dict(), model.classes == list(rows.task))


def trained_on(table: FeatureTable, earlier: Model | None = None) -> dict[str, Any] | None:
    """Short digests of all that a network has seen, so that a model file lists no name. None if unknown."""
    before: Any = {"is_complete": True} if earlier is None else earlier.notes.get("trained_on")
    if before is None:
        return None
    fingerprints = _fingerprints(table)
    own: dict[str, Iterable[str]] = {
        "people": _people(table).keys(),
        "recordings": _first_values(table).values(),
        "fingerprints": [digest for digests in fingerprints.values() for digest in digests],
    }
    is_complete = before.get("is_complete", False) and any(fingerprints.values())
    return {key: sorted({*own[key], *before.get(key, ())}) for key in own} | {"is_complete": is_complete}


def _people(table: FeatureTable) -> dict[str, str]:
    """Each person's digest, and that by which the models of 0.1.0 know the same spelling."""
    names = filter(None, table.rows["subject"].unique())
    return {_digest(name_key(name).encode()): _digest(name.strip().casefold().encode()) for name in names}


def _fingerprints(table: FeatureTable) -> dict[str, list[str]]:
    known = table.meta.get("fingerprints", {})
    return {name: known.get(name, "").split() for name in table.rows["recording"].unique()}


def _first_values(table: FeatureTable) -> dict[str, str]:
    """All by which the models and tables of 0.1.0 know a recording. A filter or a montage changes them."""
    names = table.rows["recording"].drop_duplicates()
    firsts = (in_memory(table.features[place : place + 1])[0, :64].numpy(force=True) for place in names.index)
    return {name: _digest(row.tobytes()) for name, row in zip(names, firsts, strict=True) if row.any()}


def _digest(value: bytes) -> str:
    return hashlib.sha256(value).hexdigest()[:12]


def _overlap(model: Model, table: FeatureTable) -> str:
    seen = model.notes.get("trained_on")
    if seen is None:
        return (
            "The model of trainer.start_from does not say whom it was trained on. "
            "If on these people, the scores are too high."
        )
    fingerprints, known = _fingerprints(table), {*seen.get("fingerprints", ()), *seen.get("recordings", ())}
    recordings = {name for name, digests in fingerprints.items() if known.intersection(digests)}
    recordings |= {name for name, digest in _first_values(table).items() if digest in known}
    known = set(seen.get("people", ()))
    counts = {
        "people": sum(not known.isdisjoint(own) for own in _people(table).items()),
        "recordings": len(recordings),
    }
    if shared := [f"{count} of these {key}" for key, count in counts.items() if count]:
        return (
            f"The model of trainer.start_from was trained on {' and '.join(shared)}, so THE SCORES ARE NOT "
            "HELD OUT. People are matched by name, and recordings by their samples."
        )
    if not (seen.get("is_complete") and any(fingerprints.values())):
        return (
            "The model of trainer.start_from, or this table, knows its recordings only by their first "
            "values, which a filter or a montage changes. None matches; if it was trained on these "
            "recordings all the same, the scores are too high."
        )
    return ""
