"""Writes tiny EDF files byte by byte, faults included."""

import numpy as np


def signal(label="C3", unit="uV", samples=8, value=100, digital=(-32768, 32767)):
    return {"label": label, "unit": unit, "samples": samples, "value": value, "digital": digital}


def write_edf(path, signals, records=2, stated=None, annotations=None, kind="", cut=0):
    """``annotations`` gives the bytes of each record's annotation signal."""
    notes = [signal("EDF Annotations", "", 30)] if annotations else []
    every = [*signals, *notes]

    def field(value, width):
        return (value if isinstance(value, bytes) else str(value).encode("latin-1")).ljust(width)

    top = [("0", 8), ("", 160), ("01.01.2000.00.00", 16), (256 * (len(every) + 1), 8), (kind, 44)]
    top += [(records if stated is None else stated, 8), (1, 8), (len(every), 4)]
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    rows = [(s["label"], "", s["unit"], -32768, 32767, *s["digital"], "", s["samples"], "") for s in every]
    content = b"".join(field(*item) for item in top)
    content += b"".join(field(row[column], width) for column, width in enumerate(widths) for row in rows)
    samples = b"".join(np.full(s["samples"], s["value"], "<i2").tobytes() for s in signals)
    content += (
        b"".join(samples + note.ljust(60, b"\0") for note in annotations)
        if annotations
        else samples * records
    )
    path.write_bytes(content[: len(content) - cut])
    return path
