"""Hands a verb's command line to Hydra, which composes the config and runs the job or the sweep."""

from argparse import Namespace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from eeg_torch.cli.config_errors import explain
from eeg_torch.cli.overrides import for_hydra
from eeg_torch.cli.sweep import sweep
from eeg_torch.errors import EEGTorchError


def launch(verb: str, arguments: list[str]) -> int:
    """``hydra.main`` would print its errors in its own way."""
    flags, unknown = get_args_parser().parse_known_intermixed_args(arguments)
    if unknown:
        raise EEGTorchError(f"Unknown flag {unknown[0]}. Options are written KEY=VALUE, without dashes.")
    if flags.config_path or flags.shell_completion or flags.hydra_help or flags.experimental_rerun:
        raise EEGTorchError(
            "The flags are -m, --cfg, --resolve, --package, --info, --config-dir, --config-name."
        )
    flags.multirun |= "hydra.mode=MULTIRUN" in flags.overrides
    overrides = [for_hydra(override, sweeping=True) for override in flags.overrides]
    try:
        try:
            hydra = _hydra(verb, flags.config_dir)
            flags.multirun = flags.multirun or _asks_for_a_sweep(hydra, flags.config_name or verb, overrides)
            if not flags.multirun:
                overrides = [for_hydra(override, sweeping=False) for override in flags.overrides]
            _run(hydra, verb, flags, overrides)
        finally:
            GlobalHydra.instance().clear()
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise explain(error, verb, overrides) from error
    return 0


def _hydra(verb: str, config_dir: str | None) -> Hydra:
    version.setbase("1.3")
    search_path = create_config_search_path("pkg://eeg_torch.conf")
    if config_dir is not None:
        if not (folder := Path(config_dir).expanduser().absolute()).is_dir():
            raise EEGTorchError(f"--config-dir {config_dir} is not a folder.")
        search_path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
    return Hydra.create_main_hydra2(verb, search_path)


def _asks_for_a_sweep(hydra: Hydra, config_name: str, overrides: list[str]) -> bool:
    """Any file may set ``hydra.mode``. Only the overrides that can choose a file or the mode are composed."""
    keys = [override.partition("=")[0].lstrip("+~") for override in overrides]
    choosing = [own for own, key in zip(overrides, keys, strict=True) if "." not in key or "hydra." in key]
    choosing = [override for override in choosing if not override.startswith("hydra.launcher.")]
    return bool(hydra.get_mode(config_name, choosing) == RunMode.MULTIRUN)


def _run(hydra: Hydra, verb: str, flags: Namespace, overrides: list[str]) -> None:
    config_name = flags.config_name or verb
    if flags.cfg:
        hydra.show_cfg(config_name, overrides, flags.cfg, flags.package, flags.resolve)
    elif flags.info:
        hydra.show_info(flags.info, config_name, overrides)
    elif flags.multirun:
        sweep(hydra, verb, config_name, partial(_sweep_job, verb), overrides)
    else:
        has_out = any(override.startswith("out=") and override != "out=null" for override in overrides)
        # With out=, Hydra needs no folder of its own.
        own = ["hydra.mode=RUN", *(["hydra.run.dir=.", "hydra.output_subdir=null"] if has_out else [])]
        outcome = hydra.run(config_name, partial(_job, verb), own + overrides, with_log_configuration=False)
        if isinstance(outcome.return_value, Exception):
            raise outcome.return_value


def _job(verb: str, config: DictConfig) -> Any:
    return import_module("eeg_torch.cli.jobs").run_job(verb, config)


def _sweep_job(verb: str, config: DictConfig) -> Any:
    # Launchers pickle this function, so it refers to nothing heavy.
    return import_module("eeg_torch.cli.sweep_job").run_sweep_job(verb, config)
