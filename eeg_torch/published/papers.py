"""The papers by name, and the accuracies that their protocols give."""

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
