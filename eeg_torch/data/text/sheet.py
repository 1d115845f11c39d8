"""Splits delimited text into rows and cells, for signals, manifests, tables and annotations alike."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from eeg_torch.data import limits
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.options import DELIMITERS, ReadOptions
from eeg_torch.data.text.decoding import decode
from eeg_torch.errors import EEGTorchError

_ROWS_SAMPLED = 40
_MOST_TITLE_ROWS = 200
_BLANK = " \t,;|\xa0"
# Among numbers any of these begins a comment, but a spreadsheet's #N/A does not. A name may begin with #.
_COMMENT_AMONG_NUMBERS = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|##+\s*([,;\t]|$)|[,;\t])|%|//|```)")
_COMMENT_AMONG_NAMES = re.compile(r"\s*(#+(\s|$)|```)")
_NOT_A_ROW_OF_NUMBERS = re.compile(r"\n(?![ \t]*[-+]?\d)")
_OPEN_QUOTE = re.compile(r'(^|[,;\t|]) *"([^"]|"")*$')
_SPACED_NUMBERS = re.compile(r"(?:[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?: +|$)){2,}")


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are neither empty nor comments. They are split only when asked for."""

    name: str
    rows: list[str]
    lines: list[int]  # each row's line in the file
    comments: dict[int, str]  # by line
    delimiter: str
    options: ReadOptions

    def split(self, row: str) -> list[str]:
        if self.delimiter == " ":
            row = re.sub("[ \t]+", " ", row).strip()
        if '"' not in row:
            cells = row.split(self.delimiter)
        else:
            try:
                cells = next(csv.reader([row], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise EEGTorchError(f"{self.name} has a quote that cannot be read: {error}.") from None
        return [cell.strip() for cell in cells] if row.isascii() else [_trimmed(cell) for cell in cells]

    def cells(self, row: int, width: int | None = None) -> list[str]:
        """A row's cells; with a ``width``, exactly so many, as spreadsheets omit or add empty ones."""
        cells = self.split(self.rows[row])
        if width is None or len(cells) == width:
            return cells
        if any(cells[width:]) or (len(cells) < width and self.delimiter == " "):
            raise EEGTorchError(
                f"{self.place(row)} has {len(cells)} cells where {width} are expected. "
                "Repair the row, or check data.delimiter and data.decimal."
            )
        return (cells + [""] * width)[:width]

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]},"

    def header_row(self, keys: Collection[str]) -> int | None:
        """The header among any title rows: of the rows that hold most of ``keys``, the widest."""
        best, found = (0, 0), None
        for row in range(min(len(self.rows), _MOST_TITLE_ROWS)):
            cells = self.cells(row)
            # The first name may be empty, above an index.
            rank = (len(set(map(column_key, cells)).intersection(keys)), sum(map(bool, cells[1:])))
            if rank[0] and rank > best:
                best, found = rank, row
        return found


def column_key(header: str) -> str:
    """A column's name without its case and punctuation: ``Subject ID`` gives ``subjectid``."""
    return re.sub(r"[\W_]", "", header.casefold())


def read_sheet(file: DataFile, options: ReadOptions, numeric: bool = False) -> Sheet:
    """``numeric`` says that the rows hold numbers, not names."""
    text = decode(file.read_bytes(), file, options.encoding)
    delimiter = DELIMITERS.get(options.delimiter or "")
    is_comment = (_COMMENT_AMONG_NUMBERS if numeric else _COMMENT_AMONG_NAMES).match
    rows: list[str] = []
    lines: list[int] = []
    comments = {}
    all_rows = text.rstrip("\n").split("\n")
    _require_short_lines(file, text, all_rows)
    if numeric and '"' not in text and not _NOT_A_ROW_OF_NUMBERS.search("\n" + text.rstrip("\n")):
        rows, lines, all_rows = all_rows, list(range(1, len(all_rows) + 1)), []  # nothing to sift
    numbered = enumerate(all_rows, 1)
    for line, row in _joined_across_quotes(file, numbered) if '"' in text else numbered:
        if not row.strip(_BLANK):
            continue
        if line == 1 and (hint := re.fullmatch(r'"?sep=(.)"?[,;\s]*', row, re.I)):
            delimiter = delimiter or hint[1]
        elif comment := is_comment(row):
            comments[line] = row[comment.end() :]
        elif '"' not in row or row.strip(_BLANK + '"') or row.strip() == '""':  # pandas writes a lone NaN so
            rows.append(row)
            lines.append(line)
    if not rows:
        raise EEGTorchError(f"{file} is empty.")
    delimiter = delimiter or _delimiter(rows[-_ROWS_SAMPLED:], options, numeric)
    return Sheet(str(file), rows, lines, comments, delimiter, options)


def _trimmed(cell: str) -> str:
    return re.sub("[\xa0\u202f]", " ", cell).replace("\u200b", "").strip()


def _require_short_lines(file: DataFile, text: str, lines: list[str]) -> None:
    if len(text) > limits.MOST_LINE_CHARACTERS and max(map(len, lines)) > limits.MOST_LINE_CHARACTERS:
        raise EEGTorchError(
            f"{file} has a line of more than {limits.MOST_LINE_CHARACTERS} characters. "
            "Save it with a row for each sample."
        )


def _joined_across_quotes(file: DataFile, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for line, row in numbered:
        if row.count('"') % 2 and _OPEN_QUOTE.search(row) and not _COMMENT_AMONG_NAMES.match(row):
            pieces = [row]
            for _, more in numbered:
                pieces.append(more)
                if more.count('"') % 2:
                    break
            else:
                raise EEGTorchError(f"{file}, line {line}, opens a quote that is never closed.")
            row = "\n".join(pieces)
        yield line, row


def _delimiter(sample: list[str], options: ReadOptions, numeric: bool) -> str:
    """The first mark that most of these rows hold outside quotes; a tab where there is one column."""
    bare = [re.sub('"[^"]*"', "q", row[:65536]).strip() for row in sample]

    def in_most(rows: Iterator[object]) -> bool:
        return 2 * sum(map(bool, rows)) > len(bare) - (not numeric)

    for mark in "\t;|":
        if in_most(mark in row for row in bare):
            return mark
    if numeric and in_most(_SPACED_NUMBERS.fullmatch(row) for row in bare):
        return " "
    if in_most("," in row for row in bare) and (options.decimal != "comma" or '"' in "".join(sample)):
        return ","
    counts = [len(re.split(" +", row)) for row in bare]
    return (
        " "
        if (in_most(count > 1 for count in counts) if numeric else min(counts) == max(counts) > 1)
        else "\t"
    )
