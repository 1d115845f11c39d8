"""What a job that trains networks settles before it extracts."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import torch

from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.job import Config, from_section
from eeg_torch.extraction.stored import is_stored
from eeg_torch.features.presets import load_preset, spec_of
from eeg_torch.features.spec import read_spec
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.options import TrainerOptions, training_with
from eeg_torch.models.networks.signal_head import SignalHead
from eeg_torch.models.pipeline import Pipeline


def trainer_options(config: Config, pipeline: Pipeline, device: torch.device) -> TrainerOptions:
    """The ``trainer`` section, once it and the features are known to suit the head."""
    options = from_section(TrainerOptions, "trainer", config["trainer"])
    name = pipeline.spec["head"]["name"]
    if isinstance(pipeline.head, NetworkHead):
        options.check_device(device)
    elif options != TrainerOptions():
        warn(f"trainer.* has no effect on head={name}, which is not a network.")
    if isinstance(pipeline.head, SignalHead):
        if not is_stored(config):
            _require_raw(name, spec_of(config["features"]), "Add features=raw, without pooling")
        if len(pipeline.steps):
            warn(f"Steps treat each sample as a feature of its own, which seldom suits head={name}.")
    return options


def training_in(
    out: Path, options: TrainerOptions, pipeline: Pipeline, table: FeatureTable
) -> AbstractContextManager[None]:
    """The block in which a job fits, so that its networks keep their checkpoints and logs under ``out``."""
    if not isinstance(pipeline.head, NetworkHead):
        return nullcontext()
    if isinstance(pipeline.head, SignalHead):
        name = pipeline.spec["head"]["name"]
        _require_raw(name, table.meta.get("extractor"), "Use a file extracted with features=raw")
    folder = out / "training"
    if not options.resume and not (out / "metrics.json").exists() and any(folder.rglob("*.ckpt")):
        warn(f"{folder} holds an unfinished run, which starts over. trainer.resume=true would go on with it.")
    return training_with(options, folder)


def _require_raw(head: str, spec: Mapping[str, Any] | None, remedy: str) -> None:
    raw = read_spec(load_preset("raw", {})).spec
    if not spec or (read_spec(spec).spec | {"preprocess": []}) != raw:
        raise EEGTorchError(
            f"head={head} reads the signal itself, not features of it. {remedy}, or choose head=mlp."
        )
