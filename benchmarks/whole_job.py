"""Bonn's text files to DWT features to a ten-fold score of AB-CD-E. The cache is cold unless stated.

python -m benchmarks.whole_job BONN [--device cuda] [--start-up | --scaling | --stages]

A whole job on small files is bound by the work for each file, which holds Python's lock.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np
import pywt
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import eeg_torch.models.classifier  # noqa: F401 (Lightning is start-up, and no part of the peak memory)
from benchmarks import timing
from eeg_torch.configs import Config, compose
from eeg_torch.workflows.settings import TrainSettings
from eeg_torch.workflows.train import labelled_rows, run_train

CLASS_OF_LETTER = {"Z": "AB", "O": "AB", "N": "CD", "F": "CD", "S": "E"}
PEER_HEADS = {"knn": KNeighborsClassifier(5), "svm": SVC(C=10)}
# Our SVM always gives probabilities, from three inner folds. The plain peer gives only classes.
CALIBRATED_SVM = CalibratedClassifierCV(SVC(C=10), cv=3, ensemble=False)
# The two deal groups into folds in their own ways, which moves the score.
_SCORE_TOLERANCE = 0.02
_COPIES = 10
_STAGES = {
    "Parsing": "eeg_torch.data.dataset.Entry.open",
    "Reading and hashing": "eeg_torch.data.dataset.Entry.digest",
    "Windows, checks and the cache": "eeg_torch.extraction.stream.FeatureStream.table",
    "The extractor": "eeg_torch.features.extractor.Extractor.forward",
    "Twins and groups": "eeg_torch.evaluation.labelled.groups_in",
    "Fitting": "eeg_torch.models.pipeline.Pipeline.fit",
    "Predicting": "eeg_torch.models.pipeline.Pipeline.forward",
    "Scores": "eeg_torch.evaluation.cross_validate.evaluation_of",
}

# The features, each row's group, and the balanced accuracy.
Result = tuple[NDArray[np.floating], NDArray[np.integer], float]

# Runs a command, and ends it when its workflow begins.
_UNTIL_WORK = """
import os, sys
from eeg_torch.cli.main import main
sys.addaudithook(lambda event, arguments: event == "os.scandir" and str(arguments[0]) == {!r} and os._exit(0))
main()
sys.exit("The job never read its folder.")
"""


def files_in(bonn: Path) -> list[Path]:
    return [file for letter in CLASS_OF_LETTER for file in sorted(bonn.rglob(f"{letter}???.[tT][xX][tT]"))]


def peer(bonn: Path, head: Any) -> Result:
    files = files_in(bonn)
    signals = np.stack([np.loadtxt(file) for file in files])
    labels = np.array([CLASS_OF_LETTER[file.name[0]] for file in files])
    bands = []
    for band in pywt.wavedec(signals, "db4", level=5):
        windows = band[:, : band.shape[1] // 4 * 4].reshape(len(band), 4, -1)
        low, high = windows.min(-1), windows.max(-1)
        q1, q3 = np.quantile(windows, [0.25, 0.75], axis=-1)
        statistics = low, high, np.abs(windows).mean(-1), q1, q3, high - low, windows.std(-1, ddof=1)
        bands.append(np.stack(statistics, -1).reshape(len(band), -1))
    features = np.hstack(bands)
    _, groups = connected_components(np.abs(np.corrcoef(signals)) > 0.7)
    model = make_pipeline(StandardScaler(), head)
    folds = StratifiedGroupKFold(10, shuffle=True, random_state=0)
    predicted = cross_val_predict(model, features, labels, groups=groups, cv=folds)
    return features, groups, balanced_accuracy_score(labels, predicted)


def config_of(options: argparse.Namespace, head: str, **keys: Any) -> Config:
    return compose("train", {"features": "dwt", "head": head, "device": options.device, **keys})


def on_bonn(options: argparse.Namespace, head: str) -> Config:
    return config_of(options, head, data={"name": "bonn", "root": options.bonn}, task="AB-CD-E")


def with_cache(config: Config, scratch: str, cold: bool = True) -> Config:
    return {**config, "cache": {"enabled": True, "dir": tempfile.mkdtemp(dir=scratch) if cold else scratch}}


def to_the_score(config: Config, scratch: str, cold: bool = True) -> Result:
    """The first two stages of ``train``. They give every score, with its interval and its folds."""
    settings = TrainSettings.of(with_cache(config, scratch, cold))
    rows = labelled_rows(settings)
    evaluation = rows.cross_validate(settings.pipeline, settings.cv, settings.seed)
    return rows.table.features.numpy(), rows.grouping.ids, evaluation.metrics["balanced_accuracy"]


def whole_train(config: Config, scratch: str) -> None:
    run_train(TrainSettings.of(with_cache(config, scratch), out=Path(tempfile.mkdtemp(dir=scratch))))


def check_agreement(head: str, ours: Result, theirs: Result) -> None:
    (features, groups, score), (their_features, their_groups, their_score) = ours, theirs
    np.testing.assert_allclose(features, their_features, rtol=1e-4, atol=1e-2)
    np.testing.assert_array_equal(groups[:, None] == groups, their_groups[:, None] == their_groups)
    np.testing.assert_allclose(score, their_score, atol=_SCORE_TOLERANCE)
    print(f"{head}: equal features and twins; balanced accuracy {score:.3f}, the peer's {their_score:.3f}.")


def comparisons(options: argparse.Namespace, scratch: str) -> Iterator[timing.Comparison]:
    files = files_in(options.bonn)
    floor = "Reading the bytes", lambda: [file.read_bytes() for file in files]
    for head, their_head in PEER_HEADS.items():
        config = on_bonn(options, head)
        theirs = "NumPy, PyWavelets, scikit-learn", partial(peer, options.bonn, their_head)
        ours = partial(to_the_score, config, scratch)
        check_agreement(head, ours(), peer(options.bonn, their_head))
        yield timing.Comparison(f"Files to the score, {head}", ours, *theirs, *floor)
        if head == "svm":
            calibrated = "The same, with probabilities", partial(peer, options.bonn, CALIBRATED_SVM)
            yield timing.Comparison("Files to the score, svm, both calibrated", ours, *calibrated, *floor)
        again = partial(to_the_score, config, scratch, cold=False)
        yield timing.Comparison(f"Files to the score, {head}, features cached", again, *theirs, *floor)
        whole = partial(whole_train, config, scratch)
        yield timing.Comparison(f"All of train (model, files, report), {head}", whole, *theirs, *floor)


def start_up(options: argparse.Namespace, scratch: str) -> None:
    def seconds(*arguments: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    until_work = "-c", _UNTIL_WORK.format(str(options.bonn))
    job = ["data=bonn", f"data.root={options.bonn}", "features=dwt", f"device={options.device}"]
    job += ["cache.enabled=false", "overwrite=true"]
    commands = {
        "import torch (the floor)": ("-c", "import os, torch; os._exit(0)"),
        "eeg-torch --help": ("-m", "eeg_torch", "--help"),
        "extract, until it reads": (*until_work, "extract", *job, f"out={scratch}/features.npz"),
        "train, until it reads": (*until_work, "train", *job, f"out={scratch}/run"),
        "extract, start to exit": ("-m", "eeg_torch", "extract", *job, f"out={scratch}/features.npz"),
        "train, start to exit": ("-m", "eeg_torch", "train", *job, f"out={scratch}/run"),
    }
    print(f"{timing.hardware(options.device)}. Best of {options.repeats}.\n")
    timing.print_header("Command", "Seconds")
    for name, command in commands.items():
        if options.only in name:
            timing.print_row(name, f"{min(seconds(*command) for _ in range(options.repeats)):.2f}")


def write_copies(bonn: Path, folder: Path, copies: int) -> None:
    """Each copy is rotated in time by another amount, so that it is no twin of the others."""
    for file in files_in(bonn):
        lines = file.read_bytes().splitlines(keepends=True)
        (folder / CLASS_OF_LETTER[file.name[0]]).mkdir(parents=True, exist_ok=True)
        for copy in range(copies):
            cut = copy * len(lines) // copies
            rotated = b"".join(lines[cut:] + lines[:cut])
            (folder / CLASS_OF_LETTER[file.name[0]] / f"{file.stem}-{copy}.txt").write_bytes(rotated)


def scaling(options: argparse.Namespace, scratch: str) -> None:
    print(f"{timing.hardware(options.device)}. Files to the score: best of {options.repeats}.\n")
    timing.print_header("Head", "Bonn", f"{_COPIES} times", "Growth", "Peak, Bonn", f"Peak, {_COPIES} times")
    roots = [Path(scratch, str(copies)) for copies in (1, _COPIES)]
    for root in roots:
        write_copies(options.bonn, root, int(root.name))
    for head in (head for head in PEER_HEADS if options.only in head):
        folders = [{"name": "folder", "root": root, "sfreq": 173.61} for root in roots]
        configs = [config_of(options, head, data=folder) for folder in folders]
        jobs = [partial(to_the_score, config, scratch) for config in configs]
        small, large = (job.best for job in timing.time_in_turn(jobs, options.device, options.repeats))
        peaks = [f"{timing.peak_memory_mb(to_the_score, config, scratch):.0f} MB" for config in configs]
        timing.print_row(head, f"{small:.2f} s", f"{large:.2f} s", f"{large / small:.1f}x", *peaks)


def stages(options: argparse.Namespace, scratch: str) -> None:
    """Where the time goes. A stage is given without the stages that it calls."""
    spent: Counter[str] = Counter()
    running: list[str] = []

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **named: Any) -> Any:
            running.append(stage)
            start = time.perf_counter()
            result = function(*arguments, **named)
            seconds = time.perf_counter() - start
            spent[running.pop()] += seconds
            spent.subtract(dict.fromkeys(running[-1:], seconds))
            return result

        return run

    timing.print_header("Head", *_STAGES, "The rest")
    for head in PEER_HEADS:
        config = on_bonn(options, head)
        to_the_score(config, scratch)
        spent.clear()
        with ExitStack() as patches:
            for stage, name in _STAGES.items():
                patches.enter_context(patch(name, timed(stage, resolve_name(name))))
            for _ in range(options.repeats):
                timed("The rest", to_the_score)(config, scratch)
        timing.print_row(head, *(f"{spent[stage] / spent.total():.0%}" for stage in (*_STAGES, "The rest")))


def against_the_peer(options: argparse.Namespace, scratch: str) -> None:
    timing.report(list(comparisons(options, scratch)), options)


def main() -> None:
    parser = timing.argument_parser(__doc__)
    parser.add_argument("bonn", type=lambda name: Path(name).absolute(), help="the folder of the text files")
    parser.add_argument("--start-up", dest="run", action="store_const", const=start_up)
    parser.add_argument("--scaling", dest="run", action="store_const", const=scaling)
    parser.add_argument("--stages", dest="run", action="store_const", const=stages)
    options = parser.parse_args()
    run: Callable[[argparse.Namespace, str], None] = options.run or against_the_peer
    with tempfile.TemporaryDirectory() as scratch:
        run(options, scratch)


if __name__ == "__main__":
    main()
