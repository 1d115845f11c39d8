"""One job of a verb: resolve its config, call its workflow, print the result."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from eeg_torch.cli.detection import print_events, print_found
from eeg_torch.cli.display import print_scores, print_table, score
from eeg_torch.configs import Config
from eeg_torch.errors import EEGTorchError
from eeg_torch.files import claimed
from eeg_torch.runtime.memory import within_memory
from eeg_torch.workflows.progress import progress_bars
from eeg_torch.workflows.settings import (
    DetectSettings,
    ExtractSettings,
    PredictSettings,
    ReproduceSettings,
    TrainSettings,
)


def run_job(verb: str, composed: DictConfig) -> Any:
    folder = Path(HydraConfig.get().runtime.output_dir)
    run, file_name = VERBS[verb]
    try:
        config = resolved(composed)
        return run(
            config, folder / file_name if config["out"] is None else Path(str(config["out"])).expanduser()
        )
    finally:
        remove_if_empty(folder)


def resolved(composed: DictConfig) -> dict[str, Any]:
    """Plain values, with the names of the preset and the experiment, which their files do not hold."""
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    choices = HydraConfig.get().runtime.choices
    if "steps" in config and "head" not in config:
        raise EEGTorchError("The head was removed. Name another with +head.name=NAME.")
    if choices.get("features"):
        config["features"] = {"name": choices["features"], **config["features"]}
    return config | ({"experiment": choices["experiment"]} if choices.get("experiment") else {})


def remove_if_empty(folder: Path) -> None:
    """Hydra makes a job's folder beforehand; a job that wrote nothing leaves none."""
    with suppress(OSError):
        while Path.cwd() in folder.parents:
            folder.rmdir()
            folder = folder.parent


def _train(config: Config, out: Path) -> float:
    from eeg_torch.workflows.train import run_train

    with progress_bars() as progress:
        metrics = run_train(TrainSettings.of(config, out=out), progress).metrics
    if "unscored" in metrics:
        print(f"Nothing was scored. Saved a model, fitted on all the recordings, in {out}")
        return math.nan
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        label = "Balanced accuracy (synthetic data)" if metrics["synthetic"] else "Balanced accuracy"
        label += " within person" * ("within" in metrics)
        events = f", event F1 {score(metrics['events']['f1'])}" if "events" in metrics else ""
        print(f"{label} {metrics['balanced_accuracy']:.3f}{events}, saved in {out}", flush=True)
        return float(metrics["balanced_accuracy"])
    data, grouping = metrics["data"], metrics["grouping"]
    if within := metrics.get("within"):
        print(
            f"\nWithin person: each of {within['subjects']} has a model of their own. "
            "The scores are means over them, and do not hold for new people."
        )
    print(
        f"\n{data['name']}: {data['rows']} rows of {data['columns']} features, "
        f"{grouping['groups']} groups by {grouping['kind']}; "
        f"{config['head']['name']} on {metrics['device']}\n"
    )
    print_scores(metrics)
    if "events" in metrics:
        print_events(metrics)
    print(f"Saved the scores, predictions and model in {out}")
    return float(metrics["balanced_accuracy"])


def _extract(config: Config, out: Path) -> None:
    from eeg_torch.workflows.extract import run_extract

    with progress_bars() as progress:
        file, rows, columns = run_extract(ExtractSettings.of(config, out=out), progress)
    print(f"Saved {rows} rows of {columns} features in {file}")


def _predict(config: Config, out: Path) -> None:
    from eeg_torch.workflows.predict import run_predict, saved_model

    settings = PredictSettings.of(config, out=out)
    with progress_bars() as progress:
        predictions = run_predict(settings, saved_model(settings), progress)
    print_table(("Predicted", "Rows"), predictions["predicted"].value_counts().items())
    print(f"Saved {len(predictions)} predictions in {out}")


def _detect(config: Config, out: Path) -> None:
    from eeg_torch.workflows.detect import run_detect
    from eeg_torch.workflows.predict import saved_model

    settings = DetectSettings.of(config, out=out)
    with progress_bars() as progress:
        events = run_detect(settings, saved_model(settings), progress)
    print_found(events)
    print(f"Saved {len(events)} event(s) of {len(events.attrs['seconds'])} recording(s) in {out}")


def _reproduce(config: Config, out: Path) -> None:
    from eeg_torch.published.reproduce import reproduce
    from eeg_torch.published.tables import COLUMNS, LEGEND, as_text, main_lines

    settings = ReproduceSettings.of(config, out=out)
    with progress_bars() as progress:
        job = settings.job(progress)
        with claimed(out, is_folder=True), within_memory(job.device, "Free some of it", job.memory_mb):
            table = reproduce(settings.paper, settings.sources, settings.seed, job, out, settings.overwrite)
    print("\nAccuracies for the highest printed figure of each task\n")
    print_table(COLUMNS, as_text(main_lines(table)))
    for column, meaning in LEGEND.items():
        print(f"{column}: {meaning}")
    print(f"\nSaved all {len(table)} lines in {out / 'reproduction.csv'} and reproduction.md")


# Each verb's job, and the file it writes in Hydra's folder; none where it fills the folder.
VERBS: dict[str, tuple[Callable[[Config, Path], Any], str]] = {
    "train": (_train, ""),
    "extract": (_extract, "features.npz"),
    "predict": (_predict, "predictions.csv"),
    "detect": (_detect, ""),
    "reproduce": (_reproduce, ""),
}
