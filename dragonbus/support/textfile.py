"""Reads the text files that people type and save. The one place that deals with encodings."""

import codecs
from pathlib import Path

from bus import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, refused without reading it all if it is longer than `limit`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:  # a NUL in the name
        raise InputError(f"{str(path)!r} is not the name of a file") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit:,} bytes")
    return data


def read_text(path: Path, limit: int = 1024 * 1024, *, code_page: str | None = None) -> str:
    """The file's text with plain line ends. `code_page` is for formats that prescribe one."""
    data = read_bytes(path, limit)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if code_page is None or encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}:{line}: byte 0x{data[error.start]:02X} is not {encoding.upper()} text, "
                "and its code page cannot be told; save the file as UTF-8"
            ) from None
        text = data.decode(code_page, errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file (it holds NUL bytes)")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats all begin with ASCII, which in unmarked UTF-16 shows as every other byte zero.
    even, odd = data[0:8:2], data[1:8:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8"
