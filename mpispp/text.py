"""Users' text files, however an editor or a spreadsheet saved them."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpispp.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, since it begins like UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GZIP = b"\x1f\x8b"
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # as typed in East Asia
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | _FULL_WIDTH
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head[:2].count(0) == 1:  # UTF-16 without a mark
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"cannot read {path}: {str(getattr(error, 'strerror', None) or error).lower()}")


def first_bytes(path: Path) -> bytes:
    """Enough to tell a file's format, whatever its name."""
    try:
        with open(path, "rb") as file:
            return file.read(8)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from error


def read_lines(path: Path) -> Iterator[str]:
    """The lines without their ends. Bytes of a legacy code page stay `undecoded`: harmless in a comment."""
    try:
        with open(path, "rb") as raw:
            file: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
            with io.TextIOWrapper(file, _encoding(file.peek(4)), errors="surrogateescape") as lines:
                for line in lines:
                    if "\0" in line:
                        raise UnicodeError
                    yield line.removesuffix("\n")
    except UnicodeError as error:
        raise InputError(f"{path} is not a text file; save it as plain text in UTF-8") from error
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise _unreadable(path, error) from error


def undecoded(text: str) -> bool:
    """Whether the text holds bytes that were not UTF-8."""
    return _UNDECODED.search(text) is not None


def plain(text: str) -> str:
    """The text with typographic spaces and minus signs made plain, and invisible marks dropped."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)
