import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eeg_torch.data import limits
from eeg_torch.data.reading import read
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, EEGTorchWarning

VALUES = np.random.default_rng(0).integers(-8000, 8000, (2, 40)) / 4
BODY = "".join(f"{a},{b}\n" for a, b in VALUES.T)


@pytest.fixture(scope="module")
def read_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("données (copy)") / "signal é.CSV"

    def write_and_read(content, sfreq=100, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, sfreq, **options)

    return write_and_read


@settings(max_examples=200)
@given(
    seed=st.integers(0, 999),
    count=st.integers(1, 4),
    marks=st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."), (" ", ",")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    above=st.sampled_from(
        [[], ["# données, µV"], ["Enregistrement de José", ""], ["% a", "// b"], ["Rate: 100 Hz", "Site: A"]]
    ),
    header=st.sampled_from([None, str.upper, str.lower, '"{}"'.format]),
    first=st.sampled_from([None, "time", "index"]),
    empty_row=st.booleans(),
    trailing=st.booleans(),
)
def test_any_way_of_saving_gives_the_same_signal(
    read_text, seed, count, marks, encoding, newline, above, header, first, empty_row, trailing
):
    delimiter, decimal = marks
    values = np.random.default_rng(seed).integers(-8000, 8000, (count, 48)) / 4
    names, columns = ["Fp1", "C3", "C4", "Oz"][:count], values.tolist()
    if first:
        names, columns = [first, *names], [[i / 100 if first == "time" else i for i in range(48)], *columns]
    rows = [[str(value).replace(".", decimal) for value in row] for row in zip(*columns, strict=True)]
    rows = ([list(map(header, names))] if header else []) + rows
    lines = [delimiter.join(row) + delimiter * trailing for row in rows]
    lines[9:9] = [""] * empty_row
    content = newline.join([*above, *lines, ""]).encode(encoding)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EEGTorchWarning)
        try:
            recording = read_text(content)
        except EEGTorchError as error:
            # Only a lone column of decimal commas, or a title where the header would be, is open to doubt.
            lone = len(columns) == 1 and decimal == "," and "data.decimal" in str(error)
            assert lone or (above and not header and "data.header" in str(error))
            recording = read_text(content, **({"decimal": "comma"} if lone else {"header": False}))
    assert recording.signal.tolist() == values.tolist()
    if header:
        assert [name.lower() for name in recording.channels] == [name.lower() for name in names[-count:]]


@settings(max_examples=200)
@given(st.text('0123456789-+.,; \t\n"#eaC', max_size=60) | st.binary(max_size=40))
@pytest.mark.filterwarnings("ignore::eeg_torch.errors.EEGTorchWarning")
def test_any_content_gives_a_signal_or_a_message(read_text, content):
    with contextlib.suppress(EEGTorchError):
        recording = read_text(content)
        assert recording.signal.shape == (len(recording.channels), recording.stretches[-1].stop)


@given(st.lists(st.integers(-(2**24), 2**24), min_size=1), st.sampled_from(["\n", "\r\n", " \n", "\r"]))
@pytest.mark.filterwarnings("ignore:.*implausible")
def test_a_column_of_integers(read_text, numbers, newline):
    assert read_text(newline.join(map(str, numbers))).signal.tolist() == [numbers]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "channels"),
    [
        ("sep=,\nC3,C4\n" + BODY + ",\n,\n", ["C3", "C4"]),
        ("# C3,C4\n" + BODY, ["C3", "C4"]),
        ("Subject,7\nRate,100\n\nC3,C4\n" + BODY.replace("-", "−"), ["C3", "C4"]),
        ("Left,Right\nC3,C4\nuV,µV\n" + BODY, ["C3", "C4"]),
        (pd.DataFrame(VALUES.T).to_csv(), ["ch1", "ch2"]),
        (pd.DataFrame(VALUES.T).to_csv(index=False), ["ch1", "ch2"]),
        (pd.DataFrame(VALUES).to_csv(), ["ch1", "ch2"]),
        (pd.DataFrame(VALUES, ["C3", "C4"]).to_csv(), ["C3", "C4"]),
        (pd.DataFrame(VALUES, ["C3", "C4"]).to_csv(header=False), ["C3", "C4"]),
        (pd.DataFrame(VALUES).to_csv(header=False, index=False, sep=" "), ["ch1", "ch2"]),
        (pd.DataFrame(VALUES.T, columns=["x", "y"]).to_csv(decimal=","), ["x", "y"]),
        (
            "a;b\n" + "".join(f"{a:_};{b:_}\n" for a, b in VALUES.T).replace(".", ",").replace("_", "."),
            ["a", "b"],
        ),
        ("a,b\n" + "".join(f'"{a:,}","{b:,}"\n' for a, b in VALUES.T), ["a", "b"]),
        ("C3 (mV),C4 [V]\n" + "".join(f"{a / 1e3},{b / 1e6}\n" for a, b in VALUES.T), ["C3", "C4"]),
        ("'C3','C4'\n'mV','mV'\n" + "".join(f"{a / 1e3},{b / 1e3}\n" for a, b in VALUES.T), ["C3", "C4"]),
        ("mV,mV\n" + "".join(f"{a / 1e3},{b / 1e3}\n" for a, b in VALUES.T), ["ch1", "ch2"]),
        ("EOG_V,EOG_H\n" + BODY, ["EOG_V", "EOG_H"]),
        (pd.DataFrame(VALUES.T, columns=["C3", "C4"]).to_csv(sep=" ", index_label=False), ["C3", "C4"]),
        (pd.DataFrame(VALUES.T, np.arange(40) % 7, ["C3", "C4"]).to_csv(), ["C3", "C4"]),
    ],
    ids=range(19),
)
def test_common_exports(read_text, text, channels):
    recording = read_text(text)
    np.testing.assert_allclose(recording.signal, VALUES, rtol=1e-6)
    assert recording.channels == channels


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("1,5\n-2,25\n" * 8, "line 1.*'1,5'.*data.decimal", {"decimal": "comma"}, [[1.5, -2.25] * 8]),
        ("1,5\n-2,25\n" * 8, "data.delimiter", {"delimiter": ","}, [[1, -2] * 8, [5, 25] * 8]),
        ("C3\n1,5\n-2\n3,5\n0,5\n", "line 2.*data.decimal", {"decimal": "comma"}, [[1.5, -2, 3.5, 0.5]]),
        ("a;b\n1,234;7\n", "decimals or thousands", {"decimal": "point"}, [[1234], [7]]),
        ("a;b\n1.234;7\n", "decimals or thousands", {"decimal": "comma"}, [[1234], [7]]),
        ("5 2 3\n4 1 6\n", "2 × 3.*data.layout", {"layout": "channel_time"}, [[5, 2, 3], [4, 1, 6]]),
        ("0,1,2\n" + "7,-8,9\n" * 24, "data.header", {"header": True}, [[7] * 24, [-8] * 24, [9] * 24]),
        (
            "a,b\n1.5,2\n3,\n5,6\n",
            "line 3, column b, is empty",
            {"empty_cells": "missing"},
            [[1.5, 3, 5], [2, np.nan, 6]],
        ),
        ('a\n1.5\n""\n2\n', "line 3.*data.empty_cells", {"empty_cells": "missing"}, [[1.5, np.nan, 2]]),
        ("Канал\n1.5\n".encode("cp1251"), "data.encoding", {"encoding": "cp1251"}, [[1.5]]),
    ],
    ids=range(10),
)
def test_a_doubt_names_the_option_that_settles_it(read_text, text, message, options, expected):
    with pytest.raises(EEGTorchError, match=f"signal é.CSV.*{message}"):
        read_text(text)
    np.testing.assert_array_equal(read_text(text, **options).signal, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n" + BODY + "1.5,2,3\n" + BODY, "line 42, has 3 cells"),
        ("a,b\n" + BODY + "Total,9\n", "line 42, column a, holds 'Total'"),
        ("a,b\n1.5,x\n" + BODY, "line 2, column b, holds 'x'"),
        ("x1.5,2.5\n" + BODY, "line 1, may be a header"),
        ("a,b,c\n" + BODY, "3 names above rows of 2"),
        ("1\n2\n-\n3\n", "line 3"),
        ("1.5 2\n3\n" + BODY.replace(",", " "), "line 2, has 1 cells"),
        ("time,C3\n0,1.5\n0.01,2\n0,4\n", "goes from 0.01 to 0"),
        ("time,C3\n0,1.5\n0.02,2\n0.04,1\n", "rate of 50 Hz, but data.sfreq is 100"),
        ('a,b\n"1,2\n', "never closed"),
        ("C3,C4\n", "no rows of numbers"),
        ("\n\n", "is empty"),
    ],
    ids=range(12),
)
def test_damage_is_located(read_text, text, message):
    with pytest.raises(EEGTorchError, match=message):
        read_text(text)


@pytest.mark.parametrize(
    ("name", "sfreq", "spell"),
    [
        ("Time", 256, "{:.4f}".format),
        ("time", 256, "{:.3f}".format),
        ("t", 173.61, "{:.6f}".format),
        ("time (ms)", 250, lambda t: f"{t * 1000:.0f}"),
        ("timestamp", 500, lambda t: f"{1.7e9 + t:.3f}"),
        ("Time", 200, lambda t: f"2024-01-31 10:00:{t:06.3f}"),
        ("Time", 200, lambda t: f"10:00:{t:06.3f}"),
    ],
)
def test_a_time_column_gives_the_rate(read_text, name, sfreq, spell):
    recording = read_text(f"C3,{name}\n" + "".join(f"{i % 7},{spell(i / sfreq)}\n" for i in range(600)), None)
    assert (recording.sfreq, recording.channels, len(recording.stretches)) == (sfreq, ["C3"], 1)


def test_times_of_no_clear_unit_give_no_rate(read_text):
    with pytest.raises(EEGTorchError, match=r"data\.sfreq"):
        read_text("time,C3\n" + "".join(f"{4 * i},{i % 7}\n" for i in range(20)), None)


def test_a_jump_in_time_is_a_gap(read_text):
    with pytest.warns(EEGTorchWarning, match="gaps"):
        recording = read_text(
            "time,C3\n" + "".join(f"{i / 100 + 5 * (i >= 30)},{i % 7}\n" for i in range(60)), None
        )
    assert cut(recording, Windowing(samples=20), "a").start_s.tolist() == [0, 5.3]


def test_labels_and_words_are_no_channels(read_text):
    with pytest.warns(EEGTorchWarning, match="Label, note are left out"):
        assert read_text("C3,Label,note\n1.5,0,a\n2,1,b\n").signal.tolist() == [[1.5, 2]]


def test_an_empty_row_is_passed_over_or_missing(read_text):
    with pytest.warns(EEGTorchWarning, match="line 2"):
        assert read_text("1\n\n3\n").signal.tolist() == [[1, 3]]
    np.testing.assert_array_equal(read_text("1\n\n3\n", empty_cells="missing").signal, [[1, np.nan, 3]])


def test_the_line_limit(read_text, monkeypatch):
    monkeypatch.setattr(limits, "MOST_LINE_CHARACTERS", 10)
    with pytest.raises(EEGTorchError, match="more than 10 characters"):
        read_text(BODY)
