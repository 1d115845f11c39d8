"""How networks train: a head's schedule, and the circumstances of a run."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch

from eeg_torch.errors import EEGTorchError, require_choice, require_flag, require_int, require_number, warn
from eeg_torch.models.networks.augmentation import Augmentation
from eeg_torch.models.networks.transfer import Start
from eeg_torch.registry import complete_options

# The share of the learning rate, by the share of the epochs that is done.
RATE_SHARES: dict[str, Callable[[float], float]] = {
    "constant": lambda done: 1.0,
    "cosine": lambda done: (1 + math.cos(math.pi * done)) / 2,
    "one_cycle": lambda done: min(0.04 + 3.2 * done, (1 + math.cos(math.pi * max(0, done - 0.3) / 0.7)) / 2),
    "step": lambda done: 0.1 ** ((done >= 0.5) + (done >= 0.75)),
}


@dataclass(frozen=True)
class Schedule:
    """How a network is trained."""

    max_epochs: int  # null, but for mlp, cnn and lstm, gives about 2000 batches in 10 to 200 epochs
    patience: int  # epochs without a lower loss before training stops; the best epoch's weights are kept
    validation: float  # the share of the training rows to stop on, rounded to one fold of whole groups
    batch_size: int  # at most; an epoch's batches are of even size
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
    augment: Augmentation = field(default_factory=Augmentation)
    disk: bool | None = None  # whether a network on the signal reads from disk; by default past 256 MB
    sampling: str = "shuffled"  # or balanced: an epoch draws every class equally often
    schedule: str | None = None  # of the learning rate: constant, cosine, one_cycle or step; else the head's
    gradient_clip: float | None = None  # the largest norm
    accumulate: int = 1  # batches to a step
    compile: bool = False  # torch.compile, for training
    callbacks: Sequence[Mapping[str, Any]] = ()  # Lightning's, each as a _target_ with its arguments
    loggers: Sequence[Mapping[str, Any]] = ()  # likewise
    start_from: str | None = None  # a saved network, or its run's folder
    freeze: bool = False  # train only its last layer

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
        if not isinstance(given := self.augment, Augmentation):
            if not isinstance(given, Mapping):
                raise EEGTorchError(f"trainer.augment takes options such as {{sign: 0.5}}, not {given!r}.")
            options = complete_options("trainer.augment", Augmentation, given)
            object.__setattr__(self, "augment", Augmentation(**options))
        if self.disk is not None:
            require_flag("trainer.disk", self.disk)
        require_choice("trainer.sampling", self.sampling, ("shuffled", "balanced"))
        if self.schedule is not None:
            require_choice("trainer.schedule", self.schedule, RATE_SHARES)
        if self.gradient_clip is not None:
            require_number("trainer.gradient_clip", self.gradient_clip, above=0)
        require_int("trainer.accumulate", self.accumulate)
        require_flag("trainer.compile", self.compile)
        for key in ("callbacks", "loggers"):
            own = getattr(self, key)
            if not isinstance(own, list | tuple) or not all(
                isinstance(each, Mapping) and "_target_" in each for each in own
            ):
                raise EEGTorchError(
                    f"trainer.{key} is a list such as [{{_target_: my_module.MyClass}}], not {own!r}."
                )
            object.__setattr__(self, key, tuple(own))
        if require_flag("trainer.freeze", self.freeze) and self.start_from is None:
            raise EEGTorchError("trainer.freeze=true needs a model in trainer.start_from.")

    @property
    def method(self) -> str:
        """The options under which a checkpoint cannot go on, once they change."""
        return str(
            (self.augment, self.sampling, self.schedule, self.gradient_clip, self.accumulate, self.freeze)
        )

    def check_device(self, device: torch.device) -> None:
        if self.devices > 1 and sys.platform == "win32":
            raise EEGTorchError(
                f"trainer.devices={self.devices} does not work on Windows, which has no NCCL and no loopback "
                "interface of a fixed name. Use trainer.devices=1, or run under WSL 2."
            )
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
    start: Start | None = None
    fits: int = 0


_scope: ContextVar[_Scope | None] = ContextVar("network_scope", default=None)


def training_with(
    options: TrainerOptions, folder: str | os.PathLike[str] | None = None, start: Start | None = None
) -> AbstractContextManager[None]:
    """Networks fitted in this block train with ``options``. Without a ``folder`` they write nothing."""
    path = None if folder is None else Path(folder).expanduser()
    if options.resume and path is not None and not path.is_dir():
        warn(f"There is nothing to resume in {path}. To go on with a run, name its folder in out=.")
    return _entered(_Scope(options, path, start))


def in_subfolder(name: str) -> AbstractContextManager[None]:
    """Networks fitted in this block keep their checkpoints and logs apart, under ``name``."""
    scope = _current()
    return _entered(_Scope(scope.options, scope.folder and scope.folder / name, scope.start))


def how_to_train() -> tuple[TrainerOptions, Start | None]:
    return _current().options, _current().start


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
