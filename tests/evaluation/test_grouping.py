import json

import pandas as pd
import pytest

from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.evaluation.grouping import choose_groups

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")


def rows(subjects=("",) * 6, recordings="aabcde"):
    return pd.DataFrame({"recording": list(recordings), "subject": list(subjects), "label": list("xxxyyy")})


def twins():
    return {"a": 0, "b": 1, "c": 1, "d": 2, "e": 3}


def test_auto_keeps_twins_together_without_subjects():
    grouping = choose_groups(rows(), "auto", twins)
    assert (grouping.kind, grouping.ids.tolist()) == ("twins", [0, 0, 1, 1, 2, 3])
    summary = json.loads(json.dumps(grouping.summary))
    assert (summary["groups"], summary["largest_group_rows"], summary["groups_spanning_classes"]) == (4, 2, 1)
    assert summary["twins"] == {"groups": 1, "recordings": 2, "across_subjects": 0}


def test_auto_uses_known_subjects_however_typed_and_reads_no_signals():
    grouping = choose_groups(rows(["P1", "P1", "p1 ", "P2", "P2", "P3"]), "auto", pytest.fail)
    assert (grouping.kind, grouping.ids.tolist()) == ("subject", [0, 0, 0, 1, 1, 2])


@pytest.mark.parametrize(
    ("group", "kind", "ids"),
    [("auto", "subject+twins", [0, 0, 0, 0, 0, 1]), ("subject", "subject", [0, 0, 0, 1, 1, 2])],
)
def test_twins_under_different_subjects_are_named_and_joined_under_auto(group, kind, ids):
    with pytest.warns(EEGTorchWarning, match=r"different subjects \(b and c\)"):
        grouping = choose_groups(rows("111223"), group, twins, check_subjects=True)
    assert (grouping.kind, grouping.ids.tolist()) == (kind, ids)


@pytest.mark.parametrize(("finder", "ids"), [(twins, [0, 0, 0, 0, 1, 2]), (None, [0, 0, 0, 1, 2, 3])])
def test_partly_known_subjects(finder, ids):
    partly = rows(["1", "1", "1", "", None, "2"])
    with pytest.warns(EEGTorchWarning, match="2 of the 6 rows have no subject"):
        assert choose_groups(partly, "auto", finder).ids.tolist() == ids
    with pytest.raises(EEGTorchError, match=r"2 of the 6 rows.*cv\.group=auto"):
        choose_groups(partly, "subject", finder)


def test_features_without_signals():
    with pytest.warns(EEGTorchWarning, match="grouped by recording"):
        assert choose_groups(rows(), "auto").ids.tolist() == [0, 0, 1, 2, 3, 4]
    with pytest.raises(EEGTorchError, match="needs the signals"):
        choose_groups(rows(), "twins")


def test_nameless_rows_stand_alone():
    assert choose_groups(rows(recordings=["a", "a", "", "", "b", "a"]), "recording").ids.tolist() == [
        0,
        0,
        1,
        2,
        3,
        0,
    ]


def test_groupings_that_can_leak_warn():
    with pytest.warns(EEGTorchWarning, match="cv.group=none"):
        assert choose_groups(rows(), "none", pytest.fail).ids.tolist() == list(range(6))
    with pytest.warns(EEGTorchWarning, match=r"lets 2 subject\(s\)"):
        choose_groups(rows("111223"), "recording")


def test_one_huge_group_of_twins_warns():
    with pytest.warns(EEGTorchWarning, match="4 of the 5 recordings"):
        choose_groups(rows(), "twins", lambda: dict.fromkeys("abcd", 0))


def test_unknown_choice():
    with pytest.raises(EEGTorchError, match="Did you mean 'subject'"):
        choose_groups(rows(), "subjct")
