"""The bytes of a file of numbers, and their text in whichever encoding it was saved."""

import codecs
import re
from pathlib import Path

from pymg._support import limits, machine

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# These agree on digits, signs and separators, so the choice matters only for a column's name.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gb18030")
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet or an archive: save the sheet as CSV",
    (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed: unpack it first",
}
# Typeset signs, Arabic marks and full-width forms become ASCII, and invisible characters go.
_PLAIN = str.maketrans("−–’٫٬", "--'.'", "\ufeff\x1a\u200b\u200e\u200f\u061c") | {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)
}
_WIDE_SPACE = re.compile(r"[^\S\n\t ]")
_WITHIN_THOUSANDS = re.compile(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3}(?!\d))")
# Cells as Python strings, in several dialects, take about this many times the size of their file.
_MEMORY_PER_BYTE = 50


def contents(path: Path) -> bytes:
    """Return the bytes of a file or a pipe, unless there are more than pymg's limit."""
    name, data = f"the size of {path} in bytes", bytearray()
    try:
        limits.check("file_bytes", path.stat().st_size, name=name, at_least=0)
        with path.open("rb") as stream:
            while block := stream.read(2**24):
                data += block
                limits.check("file_bytes", len(data), name=name)  # a pipe does not tell its size
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    return bytes(data)


def text_of(data: bytes, column: str | None) -> str:
    """Decode a text file, and return it with plain signs, spaces and line ends.

    A file that is not Unicode is read in a code page in which the name ``column`` occurs.
    """
    for signatures, what in _OTHER_FORMATS.items():
        if data.startswith(signatures):
            raise ValueError(f"it is {what}")
    machine.require_memory(
        _MEMORY_PER_BYTE * len(data), "reading this much text (a .npy needs less)"
    )
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        wanted = (column or "").casefold()
        texts = (data.decode(page, errors="replace") for page in _CODE_PAGES)
        text = next((x for x in texts if wanted in x.casefold()), data.decode("cp1252", "replace"))
    if "\0" in text:
        raise ValueError("it is neither a text file nor a .npy file")
    text = re.sub(r"\r*\n|\r", "\n", text).translate(_PLAIN)
    # A no-break space between digits groups thousands. It becomes an apostrophe, which does so too
    # and cannot be taken for a separator.
    return _WIDE_SPACE.sub(" ", _WITHIN_THOUSANDS.sub("'", text))
