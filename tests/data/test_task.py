import pytest

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.task import apply_task, parse_task
from eeg_torch.errors import EEGTorchError

STATES = ["ictal", "interictal", "preictal"]


@pytest.mark.parametrize(
    ("task", "labels", "classes"),
    [
        (None, "AB", {"A": ["A"], "B": ["B"]}),
        ("AB-CD-E", "ABCDE", {"AB": ["A", "B"], "CD": ["C", "D"], "E": ["E"]}),
        ("e - a + b", "ABCDE", {"e": ["E"], "a+b": ["A", "B"]}),
        ("01-2", "012", {"01": ["0", "1"], "2": ["2"]}),
        ("interictal+preictal-ictal", STATES, {"interictal+preictal": STATES[1:], "ictal": ["ictal"]}),
        (
            "non-seizure-seizure",
            ["seizure", "non-seizure"],
            {"non-seizure": ["non-seizure"], "seizure": ["seizure"]},
        ),
        ("-1-1", ["1", "-1"], {"-1": ["-1"], "1": ["1"]}),
        ("eyes open-HIV+", ["HIV+", "eyes open"], {"eyes open": ["eyes open"], "HIV+": ["HIV+"]}),
    ],
)
def test_tasks(task, labels, classes):
    assert list(parse_task(task, labels).items()) == list(classes.items())


@pytest.mark.parametrize(
    ("task", "labels", "message"),
    [
        ("AB-X", "ABCDE", "'X'.*A, B, C, D, E"),
        ("AB-BE", "ABCDE", "uses B twice"),
        ("AB", "ABCDE", "one class"),
        ("A--E", "ABCDE", "Join classes"),
        ("", "ABCDE", "Join classes"),
        ("interictl-ictal", STATES, "Did you mean 'interictal'"),
        ("a-b-c", ["a", "b", "c", "a-b"], "can be read as"),
        ("A-E", [], "has none"),
    ],
)
def test_bad_tasks(task, labels, message):
    with pytest.raises(EEGTorchError, match=message):
        parse_task(task, labels)


def test_a_task_merges_and_leaves_out():
    data_set = DataSet("x", [Entry(label.lower(), None, label) for label in "ABCE"], True, aliases={"S": "E"})
    chosen, classes = apply_task(data_set, "S-AB")
    assert classes == chosen.labels == ["S", "AB"]
    assert [(entry.name, entry.label) for entry in chosen.entries] == [("a", "AB"), ("b", "AB"), ("e", "S")]
    assert chosen.synthetic
