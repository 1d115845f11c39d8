"""CSV whose text a spreadsheet will not run as a formula."""

from pathlib import Path

import pandas as pd

# An apostrophe is guarded too, so that taking one off always gives the text back.
_GUARDED_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def guard(text: str) -> str:
    return f"'{text}" if text.startswith(_GUARDED_STARTS) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_GUARDED_STARTS) else text


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    guarded = frame.rename(columns=guard)
    for name in guarded.select_dtypes(exclude=["number", "bool"]):
        guarded[name] = guarded[name].map(lambda cell: guard(cell) if isinstance(cell, str) else cell)
    guarded.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")
