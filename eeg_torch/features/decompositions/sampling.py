"""Two stages of simple random sampling."""

from torch import Tensor

from eeg_torch.errors import require_int
from eeg_torch.features.parts import Band, register_decomposition
from eeg_torch.functional.sampling import random_sample, sample_size


@register_decomposition(
    "srs",
    formula="`samples` random samples of Cochran's size, and `subsamples` drawn likewise from each: "
    "`srs_1_1` and so on, in time order",
    source="Al Ghayab et al. 2016",
    growth=lambda options: (
        require_int("samples", options["samples"]) * require_int("subsamples", options["subsamples"])
    ),
)
def random_subsamples(
    x: Tensor, sfreq: float, samples: int = 10, subsamples: int = 5, seed: int = 0
) -> list[Band]:
    first = sample_size(x.shape[-1])
    drawn = random_sample(x, [first, sample_size(first)], [samples, subsamples], seed=seed)
    rate = sfreq * drawn.shape[-1] / x.shape[-1]
    return [
        Band(f"srs_{sample + 1}_{subsample + 1}", drawn[..., sample, subsample, :], rate)
        for sample in range(samples)
        for subsample in range(subsamples)
    ]
