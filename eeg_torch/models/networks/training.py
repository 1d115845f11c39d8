"""Training a network under the Lightning Trainer: quietly, on one device or several, from a checkpoint."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Trainer
from pytorch_lightning.callbacks import Callback, Checkpoint, ProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import SIGTERMException
from torch import Tensor, nn
from torch.utils._pytree import tree_map_only

from eeg_torch.errors import EEGTorchError, NotFiniteError, library_faults, warn
from eeg_torch.interrupts import interruptible
from eeg_torch.models.networks.options import TrainerOptions, next_fit
from eeg_torch.models.networks.processes import run_in_processes
from eeg_torch.models.networks.records import (
    CHECKPOINT,
    EpochRecorder,
    Log,
    WholeCheckpoints,
    fingerprint_of,
    saved_outcome,
)
from eeg_torch.models.networks.task import History, NetworkTask, Outcome
from eeg_torch.runtime.precision import full_precision
from eeg_torch.runtime.threads import set_own_threads

_VALUES_A_THREAD = 2**16  # in one batch


def train_network(task: NetworkTask, head_options: str) -> History:
    """Train the task's network in place, leave it with its best weights, and return the learning curves.

    ``head_options`` tells this training's checkpoint from that of another on the same rows.
    """
    try:
        with interruptible():
            return _train(task, head_options)
    finally:
        task.let_go()


def _train(task: NetworkTask, head_options: str) -> History:
    options, folder = next_fit()
    device = task.training_rows.features.device
    options.check_device(device)
    fit = _Fit(task, device, options, folder)
    if fit.checkpoint is not None:
        fit.fingerprint = fingerprint_of(task, head_options)
        if options.resume:
            task.outcome = saved_outcome(fit.checkpoint, fit.fingerprint) or task.outcome
    if options.devices == 1 or task.outcome.finished:
        outcome = Outcome(**fit.run())
    else:
        outcome = Outcome(**run_in_processes(fit.run, options.devices, device))
    _tell_of_divergence(outcome, task.schedule.max_epochs, options.precision_on(device))
    task.network.load_state_dict(outcome.best_state)
    task.network.zero_grad()
    return outcome.history


def _tell_of_divergence(outcome: Outcome, max_epochs: int, precision: str) -> None:
    """An error if the training left no usable weights, and a warning if it left earlier or poorer ones."""
    if outcome.diverged:
        epoch = len(outcome.history.get("train_loss", ())) + 1
        fault = f"The network diverged: its loss was not finite in epoch {epoch} of {max_epochs}."
        in_full = "" if precision == "32-true" else "set trainer.precision=32-true, "
        remedy = f"Lower head.learning_rate, {in_full}or standardize the features."
        # An epoch's training loss is taken before its last step, which may have spoilt the weights.
        if not outcome.best_state or any(own.isnan().any() for own in outcome.best_state.values()):
            raise NotFiniteError(f"{fault} {remedy}")
        warn(f"{fault} It keeps the weights of epoch {outcome.best_epoch + 1}. {remedy}")
    elif outcome.loss_scale < 1:
        warn(
            "The network's gradients kept overflowing float16, and those steps were skipped, so it may have "
            "learnt little. Set trainer.precision=32-true."
        )


@dataclass
class _Fit:
    task: NetworkTask
    device: torch.device
    options: TrainerOptions
    folder: Path | None
    fingerprint: str = ""

    @property
    def checkpoint(self) -> Path | None:
        return self.folder / CHECKPOINT if self.folder and self.options.checkpoints else None

    def run(self, rank: int = 0) -> dict[str, Any]:
        """One process's part of the training. Returns the fields of the outcome."""
        outcome = self.task.outcome
        with _contained_lightning(), _repeatable_convolutions(), full_precision(), ExitStack() as stack:
            stack.enter_context(_threads_for(self.task))
            if self.device.type == "cuda":
                # Lightning leaves its device current. Each further process has a GPU of its own.
                stack.enter_context(torch.cuda.device((self.device.index or 0) + rank))
                stack.enter_context(_recurrence_in_float32(self.task.network))
            log = None
            if self.folder and self.options.logger and rank == 0:
                log = stack.enter_context(closing(Log(self.options.logger, self.folder)))
                log.catch_up(outcome.history)
            if not outcome.finished:
                trainer = self._trainer(EpochRecorder(log, self.checkpoint, self.fingerprint))
                trainer.fit(self.task, ckpt_path=self.checkpoint if outcome.history else None)
        return vars(outcome)

    def _trainer(self, recorder: EpochRecorder) -> Trainer:
        count, first = self.options.devices, self.device.index or 0
        precision: Any = self.options.precision_on(self.device)
        callbacks, loggers = _made(self.options.callbacks, Callback), _made(self.options.loggers, Logger)
        return Trainer(
            accelerator=self.device.type,
            devices=list(range(first, first + count)) if self.device.type == "cuda" else count,
            strategy="auto" if count == 1 else "ddp",
            precision=precision,
            max_epochs=self.task.schedule.max_epochs,
            callbacks=[recorder, *callbacks],
            gradient_clip_val=self.options.gradient_clip,
            accumulate_grad_batches=self.options.accumulate,
            # Inside a SLURM or MPI job, a fold's fit still runs on this machine alone.
            plugins=[LightningEnvironment(), WholeCheckpoints()],
            use_distributed_sampler=False,
            logger=loggers or False,
            enable_checkpointing=any(isinstance(own, Checkpoint) for own in callbacks),
            enable_progress_bar=any(isinstance(own, ProgressBar) for own in callbacks),
            enable_model_summary=False,
            num_sanity_val_steps=0,
            limit_val_batches=0 if self.task.validation_rows is None else None,
        )


def _made(specs: Sequence[Mapping[str, Any]], kind: type) -> list[Any]:
    """New ones for each network."""
    made = []
    for spec in specs:
        from hydra.utils import instantiate

        with library_faults(f"Cannot make {spec['_target_']}"):
            made.append(instantiate(dict(spec), _convert_="all"))
        if not isinstance(made[-1], kind):
            raise EEGTorchError(f"{spec['_target_']} is no {kind.__name__} of pytorch_lightning.")
    return made


@contextmanager
def _threads_for(task: NetworkTask) -> Iterator[None]:
    """Threads meet after each small operator, and all wait for one whose core is busy with other work."""
    before, values = torch.get_num_threads(), task.schedule.batch_size * task.training_rows.features.shape[1]
    set_own_threads(min(before, max(1, values // _VALUES_A_THREAD)))
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _recurrence_in_float32(network: nn.Module) -> Iterator[None]:
    """Under bfloat16, autocast hands cuDNN's recurrent layers float16, whose gradients nothing scales."""

    def forward(own: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        arguments, keywords = tree_map_only(Tensor, _widened, (arguments, keywords))
        with torch.autocast("cuda", enabled=False):
            return own(*arguments, **keywords)

    layers = [layer for layer in network.modules() if isinstance(layer, nn.RNNBase)]
    for layer in layers:
        vars(layer)["forward"] = partial(forward, layer.forward)
    try:
        yield
    finally:
        for layer in layers:
            del layer.forward


def _widened(x: Tensor) -> Tensor:
    return x.float() if x.dtype in (torch.float16, torch.bfloat16) else x


@contextmanager
def _repeatable_convolutions() -> Iterator[None]:
    cudnn = torch.backends.cudnn
    before = cudnn.deterministic, cudnn.benchmark
    cudnn.deterministic, cudnn.benchmark = True, False
    try:
        yield
    finally:
        cudnn.deterministic, cudnn.benchmark = before


@contextmanager
def _contained_lightning() -> Iterator[None]:
    """No banners, tips or advice on data loaders; and Ctrl-C stays a KeyboardInterrupt."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            yield
    except SIGTERMException:
        # Lightning's own exit code would say that all went well.
        raise SystemExit(128 + signal.SIGTERM) from None
    except SystemExit as stop:
        # On Ctrl-C Lightning exits, and leaves the signal ignored.
        if isinstance(stop.__context__, KeyboardInterrupt):
            signal.signal(signal.SIGINT, on_interrupt)
            raise stop.__context__ from None
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
