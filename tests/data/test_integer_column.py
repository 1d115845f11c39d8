import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eeg_torch.data.text.integer_column import integer_column


@given(st.integers(1, 8), st.data(), st.sampled_from(["\n", "\r\n"]), st.integers(0, 2))
def test_numbers_of_up_to_eight_digits(digits, data, newline, trailing):
    numbers = data.draw(st.lists(st.integers(1 - 10**digits, 10**digits - 1), min_size=2))
    content = newline.join(map(str, numbers)) + newline * trailing
    assert integer_column(content.encode()).tolist() == numbers


@pytest.mark.parametrize(
    ("content", "numbers"), [(b"7", [7]), (b"-0\n007\n", [0, 7]), (b"9999\n-9999", [9999, -9999])]
)
def test_edges(content, numbers):
    assert integer_column(content).tolist() == numbers


@pytest.mark.parametrize(
    "rest",
    ["\n2", "-\n2", "--2", "2-3", "2-\n3", "+2", "2.5", "2 3", " 2", "2\r3", "2\r\n3", "123456789", "é"],
)
def test_anything_else_is_left_to_the_general_reader(rest):
    assert integer_column(f"1\n{rest}".encode()) is None


@settings(max_examples=300)
@given(st.sampled_from(["1\n", "1\r\n"]), st.text("0129-\n\r:/", max_size=8))
def test_no_text_is_misread(start, rest):
    text = start + rest
    if (numbers := integer_column(text.encode())) is not None:
        lines = text.rstrip().split(start[1:])
        assert all(re.fullmatch(r"-?\d+", line) for line in lines)
        assert numbers.tolist() == list(map(int, lines))
