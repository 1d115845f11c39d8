"""One job of a sweep, wherever the launcher runs it."""

import sys
import traceback
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eeg_torch.cli.job_inputs import inputs_digest
from eeg_torch.cli.jobs import VERBS, remove_if_empty, resolved
from eeg_torch.cli.ledger import Ledger, job_key
from eeg_torch.cli.overrides import refuse_devices
from eeg_torch.cli.plain_warnings import escape_what_cannot_be_printed, plain_warnings
from eeg_torch.devices import choose_device, least_busy_device
from eeg_torch.errors import EEGTorchError, within_host_memory
from eeg_torch.extraction.shards import Shard


def run_sweep_job(verb: str, composed: DictConfig) -> float | None:
    """Returns the objective for a sweeper."""
    hydra = HydraConfig.get()
    folder, ledger = Path(hydra.runtime.output_dir), Ledger(Path(hydra.sweep.dir))
    escape_what_cannot_be_printed()
    options = " ".join(override for override in hydra.overrides.task if not override.startswith("ready/"))
    print(f"Job {hydra.job.num}: {options}", flush=True)
    try:
        (folder / "error.txt").unlink(missing_ok=True)
        with plain_warnings(), within_host_memory():
            config = resolved(composed)
            # Chosen first, so that the job opens a context on its own GPU alone.
            with least_busy_device(config["device"]) as device:
                return _run(verb, composed, config | {"device": device}, folder, ledger)
    except Exception as error:
        is_bad_input = isinstance(error, EEGTorchError | OSError | OmegaConfBaseException)
        print(f"Job {hydra.job.num} failed: {error if is_bad_input else repr(error)}", file=sys.stderr)
        details = f"{error}\n" if is_bad_input else traceback.format_exc()
        (folder / "error.txt").write_text(f"{options}\n{details}", "utf-8")
        ledger.fail(str(hydra.job.num))
        raise
    finally:
        remove_if_empty(folder)


def _run(
    verb: str, composed: DictConfig, config: dict[str, Any], folder: Path, ledger: Ledger
) -> float | None:
    key = job_key(verb, config | {"device": choose_device(config["device"]).type})
    inputs = inputs_digest(config, Path(HydraConfig.get().sweep.dir))
    if (record := ledger.finished(key)) and config["overwrite"] is not True:
        if record.get("inputs") == inputs:
            print(f"Already finished: {record['result']}")
            return None if record["objective"] is None else float(record["objective"])
        print(f"Its input files or its code have changed, so it replaces {record['result']}", flush=True)
        config["overwrite"] = True
    refuse_devices(config.get("trainer", {}).get("devices", 1))
    out = _out(verb, config, OmegaConf.is_interpolation(composed, "out"), folder, key)
    if record and not _is_shard(config):  # in place of its own result, whatever its number was
        out = record["result"].parent if verb == "train" else record["result"]
    objective: float | None = VERBS[verb][0](config, out)
    if verb == "extract":
        out = Shard(**config["shard"]).file(out)
    ledger.finish(key, out / "metrics.json" if verb == "train" else out, objective, inputs)
    return objective


def _is_shard(config: dict[str, Any]) -> bool:
    return bool(config.get("shard", {}).get("count", 1) != 1)


def _out(verb: str, config: dict[str, Any], is_jobs_own: bool, folder: Path, key: str) -> Path:
    hydra, file_name = HydraConfig.get(), VERBS[verb][1]
    if _is_shard(config):  # shards fill one folder together
        return Path(hydra.sweep.dir, file_name) if config["out"] is None else Path(str(config["out"]))
    if is_jobs_own:
        return Path(str(config["out"]))
    if config["out"] is None:
        out = folder / file_name
    else:
        named = Path(str(config["out"]))
        out = named.with_stem(f"{named.stem}-{hydra.job.num}") if file_name else named / str(hydra.job.num)
    # A sweep that has grown gives this job the number of another, which is finished.
    is_taken = out.exists() if file_name else (out / "metrics.json").exists()
    return out.with_stem(f"{out.stem}-{key[:6]}") if is_taken else out
