"""CSV, with ``meta`` and a checksum in a JSON file beside it."""

import csv
import json
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.features.formats.contents import flat_table, read_meta
from eeg_torch.features.formats.number_text import format_rows, parse_rows
from eeg_torch.features.formats.resaved_csv import read_resaved
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import TEXT_FIELDS, FeatureTable
from eeg_torch.spreadsheet import guard, unguard

_TEXT = r'"((?:[^"]++|"")*+)"'
_HEADER = re.compile(",".join(f'"{name}"' for name in TEXT_FIELDS) + rf"(?:,{_TEXT})+\r\n")
# Remembered so that a spreadsheet's changes to them can be named.
_WATCHED = ("subject", "label")


def write(stream: Stream, draft: Path, sidecar_draft: Path) -> None:
    checksum = 0
    seen: dict[str, set[str]] = {name: set() for name in _WATCHED}
    with draft.open("wb") as file:
        for text in _pieces(stream, seen):
            content = text.encode()
            checksum = zlib.crc32(content, checksum)
            file.write(content)
    written = {"crc32": checksum, "rows": stream.rows, "columns": stream.columns}
    written |= {name: sorted(values) for name, values in seen.items()}
    sidecar_draft.write_text(
        json.dumps(json.loads(stream.meta()) | {"csv": written}, indent=1) + "\n", "utf-8"
    )


def _pieces(stream: Stream, seen: dict[str, set[str]]) -> Iterator[str]:
    yield ",".join(map(_quoted, [*stream.text_fields, "start_s", *stream.columns])) + "\r\n"
    for block in stream.blocks():
        for name, values in seen.items():
            values.update(block.texts[name])
        texts = (map(_quoted, block.texts[name]) for name in stream.text_fields)
        cells = zip(*texts, map(repr, block.start_s.tolist()), format_rows(block.features), strict=True)
        yield "".join(",".join(row) + "\r\n" for row in cells)


def _quoted(text: str) -> str:
    return '"' + guard(text).replace('"', '""') + '"'


def read(path: Path, sidecar: Path) -> FeatureTable:
    meta, written = _read_sidecar(sidecar) if sidecar.is_file() else ({}, None)
    content, further = path.read_bytes(), meta.pop("fields", [])
    checksum = zlib.crc32(content)
    table = _as_written(content)
    del content
    if table is None:
        table = read_resaved(path, further)
    if written is None:
        warn(
            f"{sidecar.name} is missing beside {path}, so the rate, the extractor and the versions are "
            "unknown, and changes to the file cannot be seen."
        )
    elif checksum != written["crc32"]:
        if sorted(table.columns) == sorted(written["columns"]):
            places = {name: place for place, name in enumerate(table.columns)}
            table.features = table.features[:, [places[name] for name in written["columns"]]]
            table.columns = written["columns"]
        else:
            meta = {}
        warn(
            f"{path} was changed or saved again since it was written. {_changes(table, written)}"
            "A spreadsheet may round numbers, and turn a name such as 007 into 7."
        )
    table.meta = meta
    return table


def _read_sidecar(sidecar: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        meta = read_meta(sidecar.read_bytes(), sidecar)
        written = meta.pop("csv")
        return meta, {key: written[key] for key in ("crc32", "rows", "columns", *_WATCHED)}
    except EEGTorchError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise EEGTorchError(
            f"{sidecar} is damaged: {error!r}. Restore it, or remove it to load the CSV alone."
        ) from error


def _as_written(content: bytes) -> FeatureTable | None:
    """The table with its text exactly as it was, if the file has the very form that ``write`` gives it."""
    try:
        text = content.decode()
        if not (header := _HEADER.match(text)):
            return None
        names = [unguard(name) for name in next(csv.reader([header[0]]))]
        fields, columns = names[: names.index("start_s")], names[names.index("start_s") + 1 :]
        form = re.compile(rf"{_TEXT}," * len(fields) + r'([^,"\r\n]+),([^"\r\n]+)\r\n')
        rows, position = [], header.end()
        while position < len(text):
            if not (row := form.match(text, position)):
                return None
            rows.append(row)
            position = row.end()
        numbers = {
            "features": parse_rows([row[len(fields) + 2] for row in rows], len(columns)),
            "start_s": [float(row[len(fields) + 1]) for row in rows],
        }
    except ValueError:
        return None
    texts = {name: [unguard(row[at].replace('""', '"')) for row in rows] for at, name in enumerate(fields, 1)}
    return flat_table({"columns": columns, **numbers}, texts, {})


def _changes(table: FeatureTable, written: dict[str, Any]) -> str:
    changes = ""
    if len(table) != written["rows"]:
        changes += f"It has {len(table)} rows, not {written['rows']}. "
    if table.columns != written["columns"]:
        changes += "It has other columns, so the extractor and the rate beside it are not used. "
    for name in _WATCHED:
        if new := sorted(set(table.rows[name]) - set(written[name])):
            changes += f"It had no {name} {', '.join(map(repr, new[:5]))}. "
    return changes
