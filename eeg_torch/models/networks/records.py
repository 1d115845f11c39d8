"""What a training leaves in its folder: a checkpoint to go on from, and logs."""

import hashlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger
from pytorch_lightning.plugins.io import TorchCheckpointIO
from torch import Tensor
from torch.utils._pytree import tree_flatten, tree_unflatten

from eeg_torch.errors import lacks_host_memory, warn
from eeg_torch.files import whole_file
from eeg_torch.models.networks.task import History, NetworkTask, Outcome
from eeg_torch.versions import __version__

CHECKPOINT = "last.ckpt"
_HASHED_AT_ONCE = 2**22


def fingerprint_of(task: NetworkTask, head_options: str) -> str:
    """A digest of all that a training starts from."""
    digest = hashlib.sha256(f"{__version__} {task.training_rows.seed} {head_options}".encode())
    for tensor in _starting_tensors(task):
        digest.update(f"{tensor.dtype} {tuple(tensor.shape)}".encode())
        for piece in tensor.split(max(1, _HASHED_AT_ONCE // math.prod(tensor.shape[1:]))):
            digest.update(piece.detach().cpu().contiguous().numpy().data)
    return digest.hexdigest()


def _starting_tensors(task: NetworkTask) -> Iterator[Tensor]:
    yield task.weights
    if task.options.start_from:
        yield from (parameter.flatten() for parameter in task.network.parameters())
    for rows in filter(None, (task.training_rows, task.validation_rows)):
        yield from (rows.features, rows.labels)


def saved_outcome(path: Path, fingerprint: str) -> Outcome | None:
    """How far this very training came, if ``path`` holds its checkpoint."""
    if not path.exists():
        return None
    try:
        checkpoint = WholeCheckpoints().load_checkpoint(path)
        if checkpoint["fingerprint"] == fingerprint:
            return Outcome(**checkpoint["outcome"])
        cause = "was made for other data, other options or another release"
    except Exception as error:  # a damaged file can raise nearly anything
        if lacks_host_memory(error):  # starting over would replace a sound checkpoint
            raise
        cause = "is damaged, or holds more than tensors and plain values"
    warn(f"The checkpoint {path} {cause}, so this network trains from the start.")
    return None


class WholeCheckpoints(TorchCheckpointIO):
    """A checkpoint is never half written, and never runs code when it is read."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        # By way of memory, so that a full disk is an OSError.
        content = io.BytesIO()
        torch.save(_on_host(checkpoint), content)
        with whole_file(path) as draft:
            draft.write_bytes(content.getbuffer())

    def load_checkpoint(self, path: Any, map_location: Any = None, weights_only: Any = True) -> Any:
        return torch.load(path, map_location="cpu", weights_only=True)


def _on_host(content: Any) -> Any:
    """With one download for all of its tensors, where ``torch.save`` would wait for each."""
    leaves, shape = tree_flatten(content)
    places = [at for at, leaf in enumerate(leaves) if isinstance(leaf, Tensor) and leaf.is_cuda]
    if not places:
        return content
    parts = [leaves[at].detach().contiguous().view(-1).view(torch.uint8) for at in places]
    for at, part in zip(places, torch.cat(parts).cpu().split([len(part) for part in parts]), strict=True):
        leaves[at] = part.clone().view(leaves[at].dtype).view(leaves[at].shape)
    return tree_unflatten(leaves, shape)


class Log:
    """The learning curves under one of Lightning's loggers. It replaces the folder's earlier log."""

    def __init__(self, kind: str, folder: Path) -> None:
        for earlier in folder.glob("metrics.csv" if kind == "csv" else "events.out.tfevents.*"):
            earlier.unlink()
        self.logger: Logger = (
            CSVLogger(folder, name="", version="")
            if kind == "csv"
            else TensorBoardLogger(folder, name="", version="", default_hp_metric=False)
        )
        self.epochs = 0

    def catch_up(self, history: History) -> None:
        for scores in list(zip(*history.values(), strict=True))[self.epochs :]:
            self.logger.log_metrics(dict(zip(history, scores, strict=True)), step=self.epochs)
            self.epochs += 1
        self.logger.save()

    def close(self) -> None:
        self.logger.finalize("success")


class EpochRecorder(Callback):
    """Closes each epoch, and then writes its log and checkpoint, where there are to be any."""

    def __init__(self, log: Log | None, checkpoint: Path | None, fingerprint: str) -> None:
        self.log_of_curves = log
        self.checkpoint = checkpoint
        self.fingerprint = fingerprint

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        task.close_epoch()
        if self.log_of_curves is not None:
            self.log_of_curves.catch_up(task.outcome.history)
        if self.checkpoint is not None:
            trainer.save_checkpoint(self.checkpoint, weights_only=False)  # with the optimiser's state

    def on_save_checkpoint(self, trainer: Trainer, task: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(fingerprint=self.fingerprint, outcome=vars(task.outcome))
