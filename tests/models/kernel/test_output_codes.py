import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.kernel.codes import CODES, class_scores, code_matrix


@pytest.mark.parametrize(
    ("name", "n_problems"), list(zip(CODES, [10, 10, 5, 15, 90, 4, 35, 15], strict=True))
)
def test_the_number_of_problems_for_five_classes(name, n_problems):
    assert code_matrix(name, 5, seed=0).shape == (5, n_problems)


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("n_classes", [2, 3, 7])
def test_problems_are_distinct_and_each_code_word_decodes_to_its_class(name, n_classes):
    code = code_matrix(name, n_classes, seed=0)
    assert (code.amax(0) == 1).all() and (code.amin(0) == -1).all()
    assert len(torch.cat([code.T, -code.T]).unique(dim=0)) == 2 * code.shape[1]
    assert class_scores(name, code, code).argmax(1).tolist() == list(range(n_classes))


@pytest.mark.parametrize("name", ["sparse_random", "dense_random"])
def test_random_codes_follow_the_seed(name):
    assert torch.equal(code_matrix(name, 8, seed=1), code_matrix(name, 8, seed=1))
    assert not torch.equal(code_matrix(name, 8, seed=1), code_matrix(name, 8, seed=2))


def test_a_tied_vote_goes_to_the_first_class_and_all_pairs_weighs_the_margins():
    code = code_matrix("one_vs_one", 3, seed=0)
    in_a_circle = torch.tensor([0.1, -2.0, 0.1], dtype=torch.float64)
    assert class_scores("one_vs_one", code, in_a_circle).argmax() == 0
    assert class_scores("all_pairs", code, in_a_circle).argmax() == 2


@pytest.mark.parametrize(("name", "n_classes"), [("binary_complete", 30), ("ternary_complete", 9)])
def test_a_code_of_absurd_size_is_refused(name, n_classes):
    with pytest.raises(EEGTorchError, match=r"binary problems.*one_vs_all"):
        code_matrix(name, n_classes, seed=0)
