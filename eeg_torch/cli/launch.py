"""Hands a verb's command line to Hydra, which composes the config and runs the job or the sweep."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import hydra
from hydra._internal.utils import get_args_parser
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from eeg_torch.cli.config_errors import explain
from eeg_torch.cli.one_device import refuse_devices_in_overrides
from eeg_torch.cli.overrides import for_hydra
from eeg_torch.errors import EEGTorchError


def launch(verb: str, arguments: list[str]) -> int:
    parsed, unknown = get_args_parser().parse_known_intermixed_args(arguments)
    if unknown:
        raise EEGTorchError(f"Unknown flag {unknown[0]}. Options are written KEY=VALUE, without dashes.")
    sweeping = parsed.multirun or "hydra.mode=MULTIRUN" in parsed.overrides
    overrides = [for_hydra(override, sweeping) for override in parsed.overrides]
    if sweeping:
        refuse_devices_in_overrides(overrides)
    flags = [argument for argument in arguments if argument not in parsed.overrides]

    faults: list[Exception] = []

    def job(config: DictConfig) -> Any:
        # Launchers pickle this function, so it refers to nothing heavy.
        try:
            return import_module("eeg_torch.cli.jobs").run_job(verb, config)
        except (EEGTorchError, OSError, OmegaConfBaseException) as error:
            if sweeping:
                raise
            # Kept for later: raised here, it would get a line of Hydra's own before it.
            return faults.append(error)

    entry = hydra.main("pkg://eeg_torch.conf", verb, version_base="1.3")(job)
    try:
        with _command_line([*flags, f"hydra.job.name={verb}", *_folders(overrides, sweeping), *overrides]):
            entry()
        if faults:
            raise faults[0]
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise explain(error, verb, overrides) from error
    return 0


def _folders(overrides: list[str], sweeping: bool) -> list[str]:
    """With ``out=``, Hydra need not make a folder of its own."""
    has_out = any(override.startswith("out=") and override != "out=null" for override in overrides)
    return ["hydra.run.dir=."] if has_out and not sweeping else []


@contextmanager
def _command_line(arguments: list[str]) -> Iterator[None]:
    """Hydra reads ``sys.argv``, and raises its errors only under HYDRA_FULL_ERROR."""
    argv, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [argv[0], *arguments], "1"
    try:
        yield
    finally:
        sys.argv = argv
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = full_error
