"""For each operation that has a kernel, a public call that reaches it with awkward rows."""

import numpy as np
import torch

import eeg_torch.data.formats.edf
import eeg_torch.features.measures  # noqa: F401
from eeg_torch import functional as EF
from eeg_torch.evaluation import sketches
from eeg_torch.features.parts import MEASURES
from eeg_torch.functional import fourier
from eeg_torch.functional.band_statistics import band_statistics
from eeg_torch.functional.frequency_bands import mask_bank
from eeg_torch.functional.matrices import sum_of_resolvents
from eeg_torch.functional.products import matmul
from eeg_torch.functional.tunable_q import tqwt_bank
from eeg_torch.functional.wavelet_transform import dwt_bank
from eeg_torch.functional.window import Window
from eeg_torch.models import solving
from eeg_torch.models.heads.neighbours import nearest_neighbours
from eeg_torch.models.scaling import class_moments
from eeg_torch.runtime.cuda.table import awkward_signals
from eeg_torch.runtime.operations import OPERATIONS
from tests.functional.contract import noise

LENGTHS = (1, 2, 3, 5, 6, 13, 64, 131, 257, 1366, 2100)


def awkward(samples, dtype):
    return awkward_signals(samples).to(dtype)


def measure(name, **options):
    return lambda x: MEASURES[name].function(Window(x[:, None], sfreq=128), **options)


def each(function, *settings):
    return lambda x: [function(x, *own) for own in settings]


def copies_among(x):
    signals = torch.cat([x, 3 * x]).float().numpy()[:, None]
    return list(sketches.alike_pairs(sketches.sketch(signals), 9, 0.9)) if x.shape[1] > 100 else None


def scaled_records(x):
    samples, numbers = x.shape[1], np.array([0.3, -7.0])
    for size in (2, 3):
        records = np.random.default_rng(0).integers(0, 256, (3, 2 * samples * size), np.uint8)
        starts = np.array([samples * size, 0])
        OPERATIONS["scale_records"](torch.zeros(2, 4, samples), 1, records, size, starts, numbers, numbers)


def resolvents(x):
    rows = torch.nn.functional.normalize(x[:7], dim=-1)
    identity = torch.eye(7, dtype=x.dtype)
    return sum_of_resolvents((rows @ rows.T)[None], identity + 1, identity + 0.5, (0.5, 2))


def factor_of(x):
    """Of a well-conditioned matrix, with as many rows as there are samples, up to 200."""
    return solving.penalised_factor(noise(300, min(200, x.shape[1]), dtype=x.dtype), 10)


def distances_to_means(x):
    own = x[:3].double()
    return OPERATIONS["weighted_squares"](x, own[0], own[1].abs(), own[1:], own[:2].square())


WAVELETS = ("haar", 1, "reflect"), ("db4", 3, "symmetric"), ("db5", 2, "periodization"), ("db3", 2, "zero")
# Statistics of one unit, which can be held to one tolerance.
SIZES = ["min", "max", "mean", "mean_abs", "median", "q1", "q3", "iqr", "range", "std", "rms"]
SHAPES = ["skew", "kurtosis"]


def statistics_of_bands(x):
    n = x.shape[-1]
    banks = [dwt_bank(n, *own) for own in WAVELETS] + [mask_bank(n, 100, [(0, 10), (10, 50)])]
    for bank in banks + ([tqwt_bank(n, 1, 3, 4, False)] if n > 60 else []):
        band_statistics(x[:, None], bank, 1 if n < 100 else 4, SIZES)


CALLERS = {
    "alike_sketches": copies_among,
    "asinh": lambda x: OPERATIONS["asinh"](x),
    "band_statistics": statistics_of_bands,
    "class_moments": lambda x: class_moments(x[:7].float(), torch.arange(7) % 2 * 2, 3),
    "curve_lengths": measure("higuchi_fd"),
    "envelope_and_frequency": each(EF.desa, [100]),
    "envelope_means": measure("band_envelopes"),
    "filtered_modes": lambda x: EF.iterative_filtering(x[:, :131].double(), 3),
    "invert_lower": lambda x: solving.invert_lower(factor_of(x)),
    "irfft": lambda x: fourier.irfft(torch.fft.rfft(x), x.shape[-1]),
    "listed_distances": lambda x: nearest_neighbours(x[:7], 20 * noise(90, x.shape[1], dtype=x.dtype), 1),
    "log_square_sums": measure("shannon_entropy"),
    "longest_run": measure("mode"),
    "masked_bands": lambda x: EF.fft_bands(x, 100, [(0, 4), (4, 8), (30, 50)][: 3 if x.shape[1] > 50 else 1]),
    "match_counts": measure("samp_entropy"),
    "matmul": lambda x: matmul(x, x.T),
    "mean_log_radius": measure("knn_entropy"),
    "mean_matches": measure("shape_matches", shapes=5),
    "mean_rescaled_ranges": measure("hurst_exp"),
    "ranked_pair": measure("quantile", q=[0.1, 0.5]),
    "reconstructed_bands": each(EF.dwt_bands, *WAVELETS),
    "rfft": fourier.rfft,
    "scale_records": scaled_records,
    "segment_powers": lambda x: [EF.periodogram(x, 100), EF.welch(x, 100, segment=44, overlap=0.3)],
    "sign_changes": measure("zero_crossings"),
    "solve_lower": lambda x: solving.solve_factored(factor_of(x), x[:2, :200].T),
    "sorted_along_time": measure("mode"),
    "step_sums": measure("line_length"),
    "sum_of_resolvents": resolvents,
    "summary": measure("std"),
    "take_samples": lambda x: EF.random_sample(x, [3], [2]),
    "teager_moments": lambda x: OPERATIONS["teager_moments"](x),
    "try_cholesky": factor_of,
    "tunable_q_bands": each(EF.tqwt, (1, 3, 1), (1, 3, 4, True), (3, 3, 5)),
    "wavelet_bands": each(EF.dwt, *WAVELETS),
    "wavelet_energies": measure("wavelet_coef_energy", wavelet="haar"),
    "weighted_squares": distances_to_means,
    "window_statistics": each(EF.window_stats, (1, SIZES), (1, SHAPES), (4, SIZES), (3, ["var", "energy"])),
}
# Their results for NaN are not defined, and their callers mask them.
WITHOUT_NAN = {
    "alike_sketches",
    "longest_run",
    "match_counts",
    "mean_log_radius",
    "ranked_pair",
    "sign_changes",
}
