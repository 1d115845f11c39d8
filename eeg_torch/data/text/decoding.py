"""Bytes to text, for every text file that is read."""

import codecs
import re
import unicodedata

from eeg_torch.errors import EEGTorchError, warn

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has its accents one or two at a time; other scripts, and pieces of UTF-8, look different.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def decode(content: bytes, name: object, encoding: str | None = None) -> str:
    """Composed text whose lines end in a plain newline. ``name`` is for messages."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if b"\0" in content[:4096] and not stated:
            raise _not_text(name) from None
        if stated or _NOT_WESTERN.search(content):
            raise EEGTorchError(
                f"{name}, line {line}, is not {stated or 'UTF-8'} text. Save it as UTF-8, "
                "or name its code page with data.encoding, such as cp1251 or gbk."
            ) from None
        warn(
            f"{name}, line {line}, is not UTF-8, so Windows-1252 is assumed. data.encoding can name another."
        )
        text = content.decode("cp1252")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise _not_text(name)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    # Python's csv module writes the doubled return on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[:512:2], content[1:512:2]
    for zeros, letters, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return codec
    return None


def _not_text(name: object) -> EEGTorchError:
    return EEGTorchError(f"{name} is not plain text: it holds NUL bytes. Check its ending, or save it again.")
