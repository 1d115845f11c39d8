"""``trainer.start_from``: whether a saved model fits the rows, and whether it has seen them."""

import hashlib
from collections.abc import Iterable
from typing import Any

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
    before = {} if earlier is None else earlier.notes.get("trained_on")
    places = table.rows["recording"].drop_duplicates().index
    firsts = (in_memory(table.features[place : place + 1])[0, :64].numpy(force=True) for place in places)
    own = {
        "people": _digests(
            name.strip().casefold().encode() for name in table.rows["subject"].unique() if name
        ),
        "recordings": _digests(row.tobytes() for row in firsts if row.any()),
    }
    return None if before is None else {key: sorted({*own[key], *before.get(key, ())}) for key in own}


def _digests(values: Iterable[bytes]) -> list[str]:
    return [hashlib.sha256(value).hexdigest()[:12] for value in values]


def _overlap(model: Model, table: FeatureTable) -> str:
    seen, own = model.notes.get("trained_on"), trained_on(table) or {}
    if seen is None:
        return (
            "The model of trainer.start_from does not say whom it was trained on. "
            "If on these people, the scores are too high."
        )
    shared = [f"{count} of these {key}" for key in own if (count := len({*own[key]} & {*seen.get(key, ())}))]
    return (
        f"The model of trainer.start_from was trained on {' and '.join(shared)}, so THE SCORES ARE NOT "
        "HELD OUT. People are matched by name, and recordings by their first samples."
    ) * bool(shared)
