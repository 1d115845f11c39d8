"""The tables of the five methods that pool the recordings of a class."""

from collections.abc import Iterator
from functools import partial

from eeg_torch.models.kernel.codes import CODES
from eeg_torch.published import printed, rows
from eeg_torch.published.rows import RowMaker
from eeg_torch.published.scoring import Scoring
from eeg_torch.published.study import ALL_BANDS, FIVE_CLASSES, Cell, Study

_NEAREST = {"name": "knn", "k": 1}
_QUADRATIC_SVM = {"name": "svm", "kernel": "poly", "degree": 2, "c": 1.0}
_USES_NEAREST = ("head=paper/nearest",)
_USES_QUADRATIC_SVM = ("head=paper/quadratic_svm",)


def _only_band(name: str) -> str:
    return f"++features.branches.0.bands=[{name}]"


def oa_psd() -> Iterator[Study]:
    for spectrum in ("periodogram", "ar", "both"):
        cells = []
        for name, percents in printed.OA_PSD.items():
            cell = partial(Cell, FIVE_CLASSES, spectrum, percent=percents[spectrum])
            if name in CODES:
                scoring = Scoring({**_QUADRATIC_SVM, "code": name}, folds=5, most_rows=1000)
                cells.append(cell(f"svm {name}", scoring=scoring, overrides=(f"head.code={name}",)))
            elif name == "qda":
                # The thesis's code asks for diagonal covariances.
                cells.append(cell(name, scoring=Scoring({"name": "naive_bayes"}, 5), overrides=("head=qda",)))
            else:
                cells.append(cell(name, scoring=Scoring(_NEAREST, 5), overrides=_USES_NEAREST))
        maker = RowMaker(pool=partial(rows.spectra_by_frequency, spectrum=spectrum))
        yield Study([f"features.spectrum={spectrum}"], maker, cells)


def tqwt() -> Iterator[Study]:
    heads = {
        "knn": (_NEAREST, None, _USES_NEAREST),
        # MATLAB's bagging chooses each split among √columns, as a forest does.
        "bagged_trees": ({"name": "forest", "trees": 30}, 1000, ("head=bagged_trees",)),
        "svm": (_QUADRATIC_SVM, 1000, _USES_QUADRATIC_SVM),
    }
    for data, q in (("bonn", 14), ("bern", 6)):
        bands: dict[str, list[Cell]] = {level: [] for level in "12345"}
        means = []
        for row, percents in printed.TQWT.items():
            task, name = row.split("/")
            if (task == "F-N") != (data == "bern"):
                continue
            head, most_rows, overrides = heads[name]
            for scored_on, folds in (("on training rows", None), ("in five folds", 5)):
                variants = tuple(f"sub-band {level} {scored_on}" for level in bands)
                scoring = Scoring(head, folds, most_rows=most_rows)
                for (level, cells), variant in zip(bands.items(), variants, strict=True):
                    cells.append(
                        Cell(task, variant, name, None if folds else percents[level], scoring, overrides)
                    )
                means.append(Cell(task, f"{ALL_BANDS} {scored_on}", name, None, None, overrides, variants))
        for level, cells in bands.items():
            maker = RowMaker(partial(rows.tqwt_subband, q=q, level=int(level)), rows.spread_by_instant)
            yield Study([f"features.q={q}", _only_band(f"tqwt_{level}")], maker, cells, data)
        yield Study([f"features.q={q}"], RowMaker(), means, data)


def infogain(transform: str) -> Iterator[Study]:
    table = printed.FFT_INFOGAIN if transform == "fft" else printed.DWT_INFOGAIN
    for band, level in rows.DWT_LEVEL_OF_BAND.items():
        cells = []
        for task, figures in table.items():
            percent, cost, width = figures[band].split("/")
            head = {"name": "lssvm", "c": float(cost), "gamma": 1 / (2 * float(width))}
            cells.append(Cell(task, band, "lssvm", percent, Scoring(head, folds=4, most_rows=1500)))
        measure = partial(rows.fft_band if transform == "fft" else rows.dwt_band, band=band)
        name = f"fft_{band}" if transform == "fft" else f"dwt_d{level}"
        yield Study([_only_band(name)], RowMaker(measure, rows.low_entropy_instants), cells)
    bands = tuple(rows.DWT_LEVEL_OF_BAND)
    means = [Cell(task, ALL_BANDS, "lssvm", row["mean"], None, mean_of=bands) for task, row in table.items()]
    yield Study([], RowMaker(), means)


def dp_pca() -> Iterator[Study]:
    cubic = {"name": "svm", "kernel": "poly", "degree": 3, "c": 1.0}
    heads = {
        "forest": (Scoring({"name": "forest", "trees": 50}, 10), ()),
        "knn": (Scoring(_NEAREST, 10), _USES_NEAREST),
        "svm": (Scoring(cubic, 10, most_rows=2500), (*_USES_QUADRATIC_SVM, "head.degree=3")),
        "c45": (Scoring({"name": "c45"}, 10), ("head=c45",)),
    }
    cells = [
        Cell(FIVE_CLASSES, "T=0.06", name, percent, *heads[name])
        for name, percent in printed.DP_PCA[FIVE_CLASSES].items()
    ]
    yield Study([], RowMaker(pool=rows.kept_instants, steps=[{"name": "pca", "variance": 0.9}]), cells)
