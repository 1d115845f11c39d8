"""The plainest signal file, a whole number on each line as in the Bonn set, parsed in array operations."""

import numpy as np
from numpy.typing import NDArray

_MOST_DIGITS = 8
# Each step joins neighbouring groups of digits within a word: (mask, factor, bits in a group).
_STEPS = (
    (0x0F0F0F0F0F0F0F0F, 1 + (10 << 8), 8),
    (0x00FF00FF00FF00FF, 1 + (100 << 16), 16),
    (0x0000FFFF0000FFFF, 1 + (10000 << 32), 32),
)


def integer_column(content: bytes) -> NDArray[np.signedinteger] | None:
    """The numbers, or None if a line holds anything else or the line ends are mixed."""
    content = content.rstrip()
    first_line = content[: _MOST_DIGITS + 3].partition(b"\n")[0]
    if not first_line.lstrip(b"-").rstrip(b"\r").isdigit():
        return None
    returns = int(first_line.endswith(b"\r"))
    text = np.frombuffer(b"".join([b"\n", content, b"\r\n"[1 - returns :], bytes(_MOST_DIGITS)]), np.uint8)
    breaks = (text == ord("\n")).nonzero()[0]
    starts, ends = breaks[:-1] + 1, breaks[1:] - returns
    negative = text.take(starts) == ord("-")
    starts += negative
    digits = ends - starts
    longest = digits.max()
    if digits.min() < 1 or longest > _MOST_DIGITS or (returns and (text.take(ends) != ord("\r")).any()):
        return None
    # Signs and line ends are accounted for, so every other byte must be a digit.
    others = np.count_nonzero(negative) + len(starts) * (1 + returns) + 1 + _MOST_DIGITS
    if np.count_nonzero(text - ord("0") > 9) != others:
        return None
    values = _values(text, starts, digits, 4 if longest <= 4 else 8)
    values *= 1 - 2 * negative.view(np.int8)
    return values


def _values(text: NDArray[np.uint8], starts: np.ndarray, digits: np.ndarray, width: int) -> np.ndarray:
    """Loads each number's characters as one word of ``width`` bytes, and shifts out what follows them."""
    words: np.ndarray = np.ndarray(len(text) - width, f"<u{width}", text.data, strides=(1,)).take(starts)
    words <<= (width - digits.astype(words.dtype)) * 8
    for mask, factor, bits in _STEPS[: width // 4 + 1]:
        words &= mask % 256**width
        words *= factor
        words >>= bits
    return words.view(f"<i{width}")
