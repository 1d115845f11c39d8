"""The papers by name, and the accuracies that their protocols give.

These choices were made where a paper's text and its printed code differ, or neither gives a setting. In all
papers, columns are standardised within the split, except for the k-NN of ``wavelet_families``. A polynomial
SVM has C = 1 and ``gamma=scale``. An LS-SVM's kernel is exp(−d² / 2σ²). Forests have 50 trees.

``srs_sfs``: As in the code, selection keeps each row's values past a threshold, and the quartiles are 0.5 and
1.5 medians.

``oa_psd``: As in the code, drawn samples stay in random order, and QDA has diagonal covariances. As in the
text, the AR model is Burg's, of order 7. Spectra are of centred samples.

``tqwt``: The five statistics that the paper's ANOVA keeps are used for every task. Bagging grows 30 trees and
tries √columns at a split. F-N pools the first signal of each pair.

InfoGain: As in the code, rows are selected by their entropy, and quartiles come from the median. As in the
text, there are four folds, and db5 both decomposes and reconstructs. Gamma to delta are the details 1 to 5,
or FFT bands with edges at 60, 30, 13, 8, 4 and 0.5 Hz.

``dp_pca``: PCA is fitted on all rows, before the folds.

``iterative_filtering``: The features are the experiment's. The Kruskal-Wallis test sees all rows, before the
folds.

``wavelet_families``: Each of the eight windows is filtered alone. The SVM is linear, with C = 1. k is 5 where
it is not printed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from torch import Tensor

from eeg_torch.published import pooled_papers, unpooled_papers
from eeg_torch.published.rows import RowMaker, false_sets
from eeg_torch.published.scoring import Scorer, Scoring
from eeg_torch.published.study import Study

PAPERS: dict[str, Callable[[], Iterator[Study]]] = {
    "srs_sfs": unpooled_papers.srs_sfs,
    "oa_psd": pooled_papers.oa_psd,
    "tqwt": pooled_papers.tqwt,
    "fft_infogain": partial(pooled_papers.infogain, "fft"),
    "dwt_infogain": partial(pooled_papers.infogain, "dwt"),
    "dp_pca": pooled_papers.dp_pca,
    "iterative_filtering": unpooled_papers.iterative_filtering,
    "wavelet_families": unpooled_papers.wavelet_families,
}
# These have a column for each recording of a set.
NEED_EQUAL_SETS = ("oa_psd", "dp_pca")


def published_and_control(
    maker: RowMaker, measured: Tensor, sets: Sequence[tuple[int, Tensor]], seed: int
) -> Callable[[Scoring], tuple[float, float]]:
    """A function that gives a head's accuracy on the true sets, and on false ones."""
    true, false = (
        Scorer(maker.rows(measured, dealt, seed), maker.steps, seed)
        for dealt in (sets, false_sets(sets, seed))
    )
    return lambda scoring: (true.accuracy(scoring), false.accuracy(scoring))
