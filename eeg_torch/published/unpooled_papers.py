"""The tables of the three methods whose rows each come from one recording."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from eeg_torch.published import printed, printed_wavelets, rows
from eeg_torch.published.rows import RowMaker
from eeg_torch.published.scoring import Scoring
from eeg_torch.published.study import Cell, Study

_LEVELS = ("1", "2", "3")
# A short schedule: the tables need about 400 networks.
_MLP = {"dropout": 0, "validation": 0, "max_epochs": 25, "batch_size": 256, "learning_rate": 0.02}


def srs_sfs() -> Iterator[Study]:
    head = {"name": "lssvm", "c": 10.0, "gamma": 1 / 2}
    cells = []
    for rule, percents in printed.SRS_SFS.items():
        cell = partial(Cell, "A-E", f"{rule} values" if rule == "all" else f"values {rule}", "lssvm")
        scoring = Scoring(head, trains_on=0.5, keeps=None if rule == "all" else rule)
        cells.append(cell(percents["A-E"], scoring, ("steps=[standardize]",) if rule == "all" else ()))
    yield Study([], RowMaker(rows.subsample_statistics), cells)


def iterative_filtering() -> Iterator[Study]:
    def study(method: str, samples: str, heads: list[str]) -> Study:
        variant = f"{samples} samples" + (" by EMD" if method == "emd" else "")
        cells = [
            Cell(
                task,
                variant,
                head,
                percent if head == "forest" and method != "emd" else None,
                Scoring({"name": head} | ({"trees": 50} if head == "forest" else {}), folds=10),
                (f"head={head}",),
            )
            for task, percent in printed.ITERATIVE_FILTERING[samples].items()
            for head in heads
        ]
        first_epoch = partial(rows.epoch_features, samples=int(samples), epochs=1)
        maker = RowMaker(first_epoch, steps=[{"name": "kruskal", "p": 0.05}])
        return Study([f"features.method={method}", f"window.samples={samples}"], maker, cells)

    longest, *shorter = printed.ITERATIVE_FILTERING
    yield study("iterative_filtering", longest, ["forest", "c45", "naive_bayes"])
    yield from (study("iterative_filtering", samples, ["forest"]) for samples in shorter)
    yield study("emd", longest, ["forest"])


def wavelet_families() -> Iterator[Study]:
    cells: dict[tuple[str, ...], list[Cell]] = defaultdict(list)
    for row, percents in (printed_wavelets.TIME_AND_DCT | printed_wavelets.RHYTHMS).items():
        features, head = row.split("/")
        variant, overrides = _feature_set(features)
        cells[overrides] += [
            _wavelet_cell(task, variant, head, percent) for task, percent in percents.items()
        ]

    def add(task: str, head: str, percent: str | None, level: str, wavelet: str) -> None:
        overrides = (f"features.wavelet={wavelet}", f"features.levels={level}")
        cells[overrides].append(_wavelet_cell(task, f"{wavelet} level {level}", head, percent))

    for wavelet, figures in printed_wavelets.DWT_KNN.items():
        for level in _LEVELS:
            for task, figure in figures.items():
                percent, best_level = figure.split("/")
                add(task, "knn5", percent if level == best_level else None, level, wavelet)
    for head, table in (("svm", printed_wavelets.DWT_SVM), ("mlp", printed_wavelets.DWT_MLP)):
        for task, figures in table.items():
            for figure in figures.values():
                add(task, head, *figure.split("/"))

    maker = RowMaker(partial(rows.epoch_features, samples=512, epochs=8))
    return (Study(overrides, maker, own) for overrides, own in cells.items())


def _feature_set(name: str) -> tuple[str, tuple[str, ...]]:
    """The variant's name, and its overrides."""
    preset = "features=paper/wavelet_families"
    if name == "time":
        return name, (f"{preset}_time",)
    if name == "dct2":
        return "dct 2 features", (f"{preset}_dct",)
    if name == "dct4":
        return "dct 4 features", (f"{preset}_dct", "features.stats=[mean_abs,iqr,energy,shannon_entropy]")
    bands = f"[butter_{name}_dwt_a3,butter_{name}_dwt_d3]"
    return f"{name} rhythm", (f"{preset}_rhythms", f"++features.branches.0.bands={bands}")


def _wavelet_cell(task: str, variant: str, head: str, percent: str | None) -> Cell:
    cell, scoring = partial(Cell, task, variant), partial(Scoring, trains_on=0.75)
    if head == "svm":
        return cell(head, percent, scoring({"name": head, "kernel": "linear", "c": 1.0}), ("head=svm",))
    if head == "mlp":
        overrides = ("head=mlp", *(f"head.{option}={value}" for option, value in _MLP.items()))
        return cell(head, percent, scoring({"name": head, **_MLP}), overrides)
    k = int(head.removeprefix("knn"))
    return cell(f"knn k={k}", percent, scoring({"name": "knn", "k": k}, standardize=False), (f"head.k={k}",))
