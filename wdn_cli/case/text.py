"""The one place where a user's file is read and its bytes become text."""

import codecs
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from wdn_cli.case.faults import InputError, suggest

LARGEST_FILE = 200 * 2**20
_PIECE = 2**18

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\\udc80-\\udcff]")


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    try:
        if path.is_dir():
            raise InputError.at(path, "this is a folder; name a file")
        content = bytearray()
        with path.open("rb") as file:
            # A read sets aside all that it is asked for, and Windows must have that memory at once.
            while len(content) <= largest and (piece := file.read(_PIECE)):
                content += piece
    except FileNotFoundError:
        others = next(os.walk(path.parent), ("", [], []))[2]
        similar = [name for name in others if Path(name).suffix.lower() == path.suffix.lower()]
        raise InputError.at(path, f"there is no such file.{suggest(path.name, similar)}") from None
    except (OSError, ValueError) as error:
        raise InputError.at(path, f"cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(content) > largest:
        raise InputError.at(path, f"the file is larger than the limit of {largest // 2**20} MB")
    return bytes(content)


def decode(content: bytes) -> tuple[str, str]:
    """The text, with plain line ends and no padding, and an 8-bit encoding that can write it back."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content.rstrip(b"\0")[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[0::2].count(0) > start[1::2].count(0) else "utf-16-le"
    if encoding:
        return _tidy(content.decode(encoding, errors="replace")), "utf-8"
    with suppress(UnicodeDecodeError):
        return _tidy(content.decode()), "utf-8"
    text = content.decode(errors="surrogateescape")
    if len(_UNDECODED.findall(text)) * 2 <= len(re.findall(r"[^\x00-\x7f]", text)):
        # UTF-8 with a few letters pasted in from a Windows program.
        return _tidy(
            _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
        ), "utf-8"
    with suppress(UnicodeDecodeError):
        return _tidy(content.decode("cp1252")), "cp1252"
    return _tidy(content.decode("latin-1")), "latin-1"


def _tidy(text: str) -> str:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    # A code fence comes along when a file is copied from a page, and macOS keeps accents apart from their letters.
    return unicodedata.normalize("NFC", re.sub(r"(?m)^```\w*$", "", text))
