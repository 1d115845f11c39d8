"""What the lines above a table state: the sampling rate, and the names of the columns."""

import re
from collections.abc import Iterable

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling|s(?:rate|freq)"
    r"|(?:^|(?<=[,;\t]))\W*(?:fs|rate))\b"
    r"[\s\"]*(?:[(\[](?P<before>k?hz)[)\]])?[\s\"]*[:=,;\t][\s\"]*(?:eeg_)?"
    r"(?P<number>\d{1,7}(?:\.\d+|,\d+(?=\s*k?hz))?)(?![\d.]|\s*(?:%|bpm|m?s\b))\s*(?P<after>khz)?",
    re.I,
)
_LABELS = re.compile(r"\b(?:labels|columns)\s*[:=]\s*([^,;]+)", re.I)
_LONGEST_TITLE = 4096


def stated_rate(titles: Iterable[str]) -> float | None:
    """In Hz, if all that state one agree."""
    found = (_RATE.search(title[:_LONGEST_TITLE]) for title in titles)
    rates = {
        float(own["number"].replace(",", "."))
        * (1000 if "k" in f"{own['before']}{own['after']}".lower() else 1)
        for own in filter(None, found)
    }
    return rates.pop() if len(rates) == 1 and min(rates) > 0 else None


def stated_names(titles: Iterable[str], width: int) -> list[str] | None:
    lists = (found[1].split() for title in titles if (found := _LABELS.search(title[:_LONGEST_TITLE])))
    return next((names for names in lists if len(names) == width), None)
