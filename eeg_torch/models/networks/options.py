"""How networks train: a head's schedule, and the circumstances of a run."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import torch

from eeg_torch.errors import EEGTorchError, require_choice, require_flag, require_int, require_number, warn


@dataclass(frozen=True)
class Schedule:
    """How a network is trained."""

    max_epochs: int
    patience: int
    validation: float
    batch_size: int
    learning_rate: float
    weight_decay: float
    label_smoothing: float
    anneal: bool = False  # the learning rate falls along half a cosine, to zero after max_epochs

    def __post_init__(self) -> None:
        require_int("head.max_epochs", self.max_epochs)
        require_int("head.patience", self.patience)
        require_number("head.validation", self.validation, at_least=0, at_most=0.5)
        require_int("head.batch_size", self.batch_size)
        require_number("head.learning_rate", self.learning_rate, above=0)
        require_number("head.weight_decay", self.weight_decay, at_least=0)
        require_number("head.label_smoothing", self.label_smoothing, at_least=0, below=1)


@dataclass(frozen=True)
class TrainerOptions:
    """The ``trainer`` section. It belongs to a run, and reaches no spec or model file."""

    checkpoints: bool = True  # kept in OUT/training, with the logs
    resume: bool = False  # go on from those checkpoints
    logger: str | None = None  # csv or tensorboard
    precision: str = "auto"  # mixed on CUDA, full on the CPU; or 32-true, bf16-mixed, 16-mixed
    devices: int = 1  # GPUs or CPU processes that train each network together

    def __post_init__(self) -> None:
        require_flag("trainer.checkpoints", self.checkpoints)
        if require_flag("trainer.resume", self.resume) and not self.checkpoints:
            raise EEGTorchError("trainer.resume=true needs trainer.checkpoints=true.")
        if self.logger is not None:
            require_choice("trainer.logger", self.logger, ("csv", "tensorboard"))
        if self.logger == "tensorboard" and not find_spec("tensorboard"):
            raise EEGTorchError(
                "trainer.logger=tensorboard needs TensorBoard: pip install '.[tensorboard]', "
                "or use trainer.logger=csv."
            )
        require_choice("trainer.precision", self.precision, ("auto", "32-true", "bf16-mixed", "16-mixed"))
        require_int("trainer.devices", self.devices)

    def check_device(self, device: torch.device) -> None:
        if device.type != "cuda":
            if self.precision == "16-mixed":
                raise EEGTorchError("trainer.precision=16-mixed needs a GPU. Use auto or bf16-mixed.")
        elif self.devices > (available := torch.cuda.device_count() - (device.index or 0)):
            raise EEGTorchError(
                f"trainer.devices={self.devices} needs that many GPUs from {device} on, "
                f"and the most allowed is {available}."
            )

    def precision_on(self, device: torch.device) -> str:
        if self.precision != "auto":
            return self.precision
        if device.type != "cuda":
            return "32-true"
        # Older GPUs only emulate bfloat16.
        return "bf16-mixed" if torch.cuda.get_device_capability(device)[0] >= 8 else "16-mixed"


@dataclass
class _Scope:
    options: TrainerOptions
    folder: Path | None
    fits: int = 0


_scope: ContextVar[_Scope | None] = ContextVar("network_scope", default=None)


def training_with(
    options: TrainerOptions, folder: str | os.PathLike[str] | None = None
) -> AbstractContextManager[None]:
    """Networks fitted in this block train with ``options``. Without a ``folder`` they write nothing."""
    path = None if folder is None else Path(folder).expanduser()
    if options.resume and path is not None and not path.is_dir():
        warn(f"There is nothing to resume in {path}. To go on with a run, name its folder in out=.")
    return _entered(_Scope(options, path))


def in_subfolder(name: str) -> AbstractContextManager[None]:
    """Networks fitted in this block keep their checkpoints and logs apart, under ``name``."""
    scope = _current()
    return _entered(_Scope(scope.options, scope.folder and scope.folder / name))


def next_fit() -> tuple[TrainerOptions, Path | None]:
    """The options and folder for one fit. A block's fits come in a fixed order, so a rerun finds each."""
    scope = _current()
    scope.fits += 1
    if scope.folder is None or scope.fits == 1:
        return scope.options, scope.folder
    return scope.options, scope.folder / f"fit-{scope.fits}"


def _current() -> _Scope:
    return _scope.get() or _Scope(TrainerOptions(), None)


@contextmanager
def _entered(scope: _Scope) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        yield
    finally:
        _scope.reset(token)
