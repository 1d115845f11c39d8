"""The ``reproduce`` job: composes the papers' experiments for the workflow, and prints its main lines."""

from collections.abc import Sequence
from contextlib import nullcontext
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig, OmegaConf

from eeg_torch.cli.display import print_table, progress_bars
from eeg_torch.extraction.job import Config

_GROUPS = ("experiment=", "features=", "head=")


def run_reproduce(config: Config, out: Path) -> None:
    from eeg_torch.published.reproduce import reproduce
    from eeg_torch.published.tables import COLUMNS, LEGEND, as_text, main_lines

    with progress_bars() as progress:
        table = reproduce(config, train_config, out, progress)
    print("\nAccuracies for the highest printed figure of each task\n")
    print_table(COLUMNS, as_text(main_lines(table)))
    for column, meaning in LEGEND.items():
        print(f"{column}: {meaning}")
    print(f"\nSaved all {len(table)} lines in {out / 'reproduction.csv'} and reproduction.md")


def train_config(overrides: Sequence[str]) -> Config:
    """What ``eeg-torch train`` composes from these overrides."""
    return _resolved(tuple(overrides))


@cache
def _resolved(overrides: tuple[str, ...]) -> Any:
    # Hydra is slow over hundreds of variants, so it only chooses the files.
    choices = tuple(override for override in overrides if override.startswith(_GROUPS))
    config = deepcopy(_composed(choices))
    config.merge_with_dotlist([override.lstrip("+") for override in overrides if override not in choices])
    return OmegaConf.to_container(config, resolve=True)


@cache
def _composed(choices: tuple[str, ...]) -> DictConfig:
    in_a_job = GlobalHydra.instance().is_initialized()
    with nullcontext() if in_a_job else initialize_config_module("eeg_torch.conf", version_base="1.3"):
        config = compose("train", list(choices))
    OmegaConf.set_struct(config, False)
    return config
