import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_torch.data.recording import Event
from eeg_torch.detection.labels import Labelling, label_windows
from eeg_torch.errors import EEGTorchError

LETTERS = {"interictal": ".", "preictal": "p", "ictal": "S", "": "_"}


@pytest.mark.parametrize(
    ("spans", "options", "expected"),
    [
        ([], {}, ".........."),
        ([(10, 19)], {}, "..SSS....."),
        ([(11, 17)], {}, "...S......"),
        ([(11, 17)], {"overlap": 0}, "..SSS....."),
        ([(12, 16)], {"overlap": 0}, "...S......"),
        ([(10, 23)], {"overlap": 1}, "...SS....."),
        ([(11.8, 12.5)], {"overlap": 1}, "...S......"),
        ([(4, 9), (11, 16)], {}, ".SSS......"),
        ([(50, 60)], {}, ".........."),
        ([(20, 24)], {"preictal_s": 8}, "...ppS...."),
        ([(23, 28)], {"preictal_s": 8}, "....p_S..."),
        ([(20, 24)], {"preictal_s": 8, "gap_s": 4, "postictal_s": 5}, "..pp_S__.."),
        ([(8, 12), (28, 32)], {"preictal_s": 40, "postictal_s": 8}, "ppS__ppS__"),
    ],
)
def test_worked_examples(spans, options, expected):
    labels = label_windows(np.arange(0, 40, 4), 4, [Event(a, b - a, "sz") for a, b in spans], **options)
    assert "".join(LETTERS[label] for label in labels) == expected


@given(st.lists(st.tuples(st.integers(0, 80), st.integers(1, 20)), max_size=4), st.integers(1, 8))
def test_against_a_count_of_seconds(spans, least):
    mask = np.zeros(104, bool)
    for onset, duration in spans:
        mask[onset : onset + duration] = True
    starts = np.arange(0, 97, 2)
    covered = np.array([mask[start : start + 8].sum() for start in starts])
    ictal = label_windows(starts, 8, [Event(*span, "sz") for span in spans], overlap=least / 8) == "ictal"
    assert ictal[covered >= least].all()
    assert not ictal[covered == 0].any()
    assert ictal[covered < least].sum() <= len(spans)
    for onset, duration in spans:
        assert ictal[(starts < onset + duration) & (starts + 8 > onset)].any()


def test_no_windows():
    assert label_windows([], 4, [Event(0, 1, "sz")]).shape == (0,)


@pytest.mark.parametrize("options", [{"overlap": 50}, {"preictal_s": 0}, {"gap_s": 5}, {"postictal_s": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(EEGTorchError, match=next(iter(options))):
        Labelling(**options)
