"""WEKA's ARFF: nominal text fields, the label last, and ``meta`` in a comment."""

import re
from pathlib import Path

from eeg_torch.features.formats.contents import flat_table, read_meta
from eeg_torch.features.formats.number_text import format_rows, parse_rows
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import FeatureTable

_META, _ROWS = "% eeg_torch: ", "% rows: "
_ESCAPES = {"\\": "\\", "'": "'", '"': '"', "%": "%", "\n": "n", "\r": "r", "\t": "t"}
_ESCAPED = str.maketrans({character: f"\\{letter}" for character, letter in _ESCAPES.items()})
_UNESCAPED = {letter: character for character, letter in _ESCAPES.items()}
_TOKEN = r"('(?:[^'\\]|\\.)*'|[^\s,']+)"
_ATTRIBUTE = re.compile(rf"@attribute {_TOKEN} .+")


def write(stream: Stream, draft: Path) -> None:
    # The header lists every nominal value, so all rows must be known first.
    blocks = list(stream.blocks())
    nominal = {}
    leading = [name for name in stream.text_fields if name != "label"]
    for name in stream.text_fields:
        # Empty text is a missing value, and a list of values must not be empty.
        known = sorted({text for block in blocks for text in block.texts[name]} - {""}) or ["unknown"]
        nominal[name] = f"@attribute {_quoted(name)} {{{','.join(map(_quoted, known))}}}"
    header = [
        _META + stream.meta(),
        f"{_ROWS}{stream.rows}",
        "@relation eeg_torch_features",
        *(nominal[name] for name in leading),
        *(f"@attribute {_quoted(name)} numeric" for name in ["start_s", *stream.columns]),
        nominal["label"],
        "@data",
    ]
    with draft.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in header)
        for block in blocks:
            texts = (
                [_quoted(text) if text else "?" for text in block.texts[name]] for name in (*leading, "label")
            )
            for *first, label, start_s, features in zip(
                *texts, block.start_s.tolist(), format_rows(block.features), strict=True
            ):
                numbers = f"{start_s},{features}".replace("nan", "?").replace("inf", "Infinity")
                file.write(f"{','.join(first)},{numbers},{label}\n")


def read(path: Path) -> FeatureTable:
    with path.open(encoding="utf-8-sig") as file:
        first = file.readline()
        meta = read_meta(first.removeprefix(_META) if first.startswith(_META) else None, path)
        count = int(file.readline().removeprefix(_ROWS))
        lines = [line.rstrip("\n") for line in file if line.strip() and not line.startswith("%")]
    if "@data" not in lines:
        raise ValueError("it has no @data line")
    data = lines.index("@data")
    names = [_unquoted(_matched(_ATTRIBUTE, line)[1]) for line in lines[1:data]]
    leading = ["recording", "subject", *meta.get("fields", ())]
    at = len(leading)
    if names[: at + 1] + names[-1:] != [*leading, "start_s", "label"]:
        raise ValueError("its attributes are not recording, subject, start_s, the features and label")
    form = re.compile(rf"{_TOKEN}," * at + rf"([^,]+),([^']+),{_TOKEN}")
    rows = [_matched(form, line) for line in lines[data + 1 :]]
    if len(rows) != count or not _ends_with_newline(path):
        raise ValueError(f"it was written with {count} whole rows, and holds {len(rows)} or a part of one")
    fields = {
        "columns": names[at + 1 : -1],
        "features": parse_rows([row[at + 2].replace("?", "nan") for row in rows], len(names) - at - 2),
        "start_s": [float(row[at + 1].replace("?", "nan")) for row in rows],
    }
    places = {name: place for place, name in enumerate(leading, 1)} | {"label": at + 3}
    return flat_table(
        fields, {name: [_unquoted(row[place]) for row in rows] for name, place in places.items()}, meta
    )


def _ends_with_newline(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, 2)
        return file.read() in (b"\n", b"\r")


def _matched(pattern: re.Pattern[str], line: str) -> re.Match[str]:
    if not (match := pattern.fullmatch(line)):
        raise ValueError(f"the line that begins {line[:40]!r} cannot be read")
    return match


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w./~+-]+", text, re.ASCII) else f"'{text.translate(_ESCAPED)}'"


def _unquoted(token: str) -> str:
    if not token.startswith("'"):
        return "" if token == "?" else token
    return re.sub(r"\\(.)", lambda match: _UNESCAPED.get(match[1], match[1]), token[1:-1])
