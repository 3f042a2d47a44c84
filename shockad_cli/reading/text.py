"""Reads a text file, however it was saved."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from shockad_cli.errors import InputError
from shockad_cli.reading import limits

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp932"] if re.search(rb"[\x81-\x9f\xe0-\xef]\\", data) else ["utf-8"]  # a letter with \ in it


def _decoded(data: bytes) -> str:
    """Code pages agree on digits and keys, so bytes that fit no encoding are taken as Western European."""
    for encoding in _encodings(data):
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("utf-8", "surrogateescape").translate(WESTERN)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_long = path.stat().st_size > limits.FILE_BYTES
            data = file.read(4 if too_long else limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from error
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file, not text. To see a result, use `shockad show`.")
    if too_long or len(data) > limits.FILE_BYTES:
        raise InputError(f"{path} is over the limit of {limits.FILE_BYTES >> 20} MB. Thin out its data.")
    return data


def read_text(path: Path) -> str:
    return text_of(read_bytes(path), path)


def text_of(data: bytes, path: Path) -> str:
    text = _decoded(data).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text (TOML or CSV) in UTF-8.")
    return unicodedata.normalize("NFC", re.sub(r"\r\r?\n|\r", "\n", text.replace("\ufeff", "")))
