"""A sweep, seen from the process that starts it. Hydra's launchers run the jobs."""

import os
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.types import RunMode, TaskFunction
from omegaconf import DictConfig, OmegaConf

from eeg_torch.cli.ledger import Ledger
from eeg_torch.cli.overrides import quote, refuse_devices
from eeg_torch.errors import EEGTorchError
from eeg_torch.files import claimed
from eeg_torch.interrupts import shielding_children

# The second keeps a private Ray on the loopback address, on Linux too.
_PRIVATE_RAY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


class _ComposesOnce(ConfigLoaderImpl):
    """Hydra composes each job to check it, and again to launch it. Here the first serves for both."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self._jobs: dict[tuple[str, ...], DictConfig] = {}

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        key = tuple(sweep_overrides)
        # A config that has a number was launched, and belongs to that job.
        if key not in self._jobs or not OmegaConf.is_missing(self._jobs[key].hydra.job, "num"):
            self._jobs[key] = super().load_sweep_config(master_config, sweep_overrides)
        return self._jobs[key]


def sweep(hydra: Hydra, verb: str, config_name: str, job: TaskFunction, overrides: list[str]) -> None:
    for key, _, value in (override.partition("=") for override in overrides):
        if key.lstrip("+") == "trainer.devices":  # a value from a file shows only once a job is composed
            refuse_devices(value)
    overrides = ["hydra.mode=MULTIRUN", *(_as_sweep_folder(verb, override) for override in overrides)]
    # Only the groups are needed here, and a launcher's own keys may rest on its ready config.
    plain = [override for override in overrides if not override.startswith("hydra.launcher.")]
    composed = hydra.compose_config(config_name, plain, RunMode.MULTIRUN)
    settings = composed.hydra
    folder = Path(settings.sweep.dir)
    for kind in ("launcher", "sweeper"):
        if (choice := settings.runtime.choices[f"hydra/{kind}"]) != "basic":
            overrides.append(f"ready/{kind}={choice}")
    overrides.append(f"hydra.sweep.dir={quote(str(folder.absolute()))}")
    is_stated = any(override.lstrip("+").startswith("hydra.launcher.n_jobs=") for override in overrides)
    if settings.runtime.choices["hydra/launcher"] == "joblib" and not is_stated:
        overrides += _joblib_jobs(composed)
    if settings.runtime.choices["hydra/launcher"] == "ray":
        _keep_ray_private(hydra.compose_config(config_name, overrides, RunMode.MULTIRUN).hydra)
    if settings.runtime.choices["hydra/launcher"] == "basic":  # others would pickle the loader for every job
        hydra.config_loader = _ComposesOnce(hydra.config_loader.get_search_path())

    ledger = Ledger(folder)
    with claimed(folder, is_folder=True), ExitStack() as stack:
        if settings.runtime.choices["hydra/launcher"] == "joblib":
            import_module("joblib")  # which ends its workers at Ctrl-C
            stack.enter_context(shielding_children())
        ledger.forget_failures()
        hydra.multirun(config_name, job, overrides)
        failures = ledger.failures()
    if verb == "train" and ledger.has_finished_jobs():
        from eeg_torch.cli.rank import print_ranking

        print_ranking(folder, most_rows=10)
    if failures:
        raise EEGTorchError(
            f"Failed jobs: {', '.join(failures)}. Each has an error.txt in {folder}. "
            f"Repeat the command with hydra.sweep.dir={folder} to run only the jobs that did not finish."
        )


def _as_sweep_folder(verb: str, override: str) -> str:
    """For ``train``, one fixed ``out=`` names the folder of the whole sweep."""
    is_fixed = override.startswith("out=") and "${" not in override and override != "out=null"
    return override.replace("out=", "hydra.sweep.dir=", 1) if verb == "train" and is_fixed else override


def _joblib_jobs(composed: DictConfig) -> list[str]:
    if composed.device == "cpu" or composed.hydra.launcher.n_jobs != -1:
        return []
    from eeg_torch.devices import jobs_at_once

    return [f"hydra.launcher.n_jobs={jobs_at_once(composed.device) or -1}"]


def _keep_ray_private(settings: Any) -> None:
    if OmegaConf.select(settings, "launcher.ray.init.address") == "local":
        for name, value in _PRIVATE_RAY.items():
            os.environ.setdefault(name, value)
