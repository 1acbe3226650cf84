"""Reads CAN logs, and counts each kind of frame that they hold."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bus import InputError
from dragonbus.support.textfile import read_text
from drivers.can.dbc import Dbc
from drivers.can.frames import EXTENDED, ID_MASK, MAX_PAYLOAD

if TYPE_CHECKING:
    import can

LIMIT = 512 * 1024 * 1024
_LENGTHS = (*range(MAX_PAYLOAD + 1), 12, 16, 20, 24, 32, 48, 64)
# python-can reads most error frames of a candump as data, and fails on the other two forms.
_NOT_DATA = re.compile(
    r"\([\d.]+\) +\S+ +(?:(?P<error>[23][\da-f]{7})|[\da-f]{5}#[\da-f:]{14})#[\da-f]*(?: [RT])?",
    re.IGNORECASE,
)
_LONG_DLC = re.compile(r"(?<=#[\dA-F]{16})_[9A-F]", re.IGNORECASE)
_TEXT_LOGS = (".asc", ".csv", ".trc")
_CSV_HEADER = "timestamp,arbitration_id,extended,remote,error,dlc,data"


def read_frames(path: Path, dbc: Dbc, tally: Counter[str]) -> Iterator[dict[str, Any]]:
    """Each data frame of a log. One that the DBC lacks has no `name` or `signals`."""
    for message in _messages(path, tally):
        frame_id, data = message.arbitration_id & ID_MASK, bytes(message.data)
        codec = dbc.by_id.get(frame_id | EXTENDED * message.is_extended_id)
        is_fd = message.is_fd or len(data) > MAX_PAYLOAD  # a .csv or .db log has no flag for it
        if not math.isfinite(message.timestamp):
            tally["damaged"] += 1
        elif message.is_error_frame:
            tally["error frames"] += 1
        elif message.is_remote_frame:
            tally["remote"] += 1
        elif len(data) not in _LENGTHS or (codec and len(data) < codec.length):
            tally["damaged"] += 1
        else:
            tally["frames" if codec else "unknown"] += 1
            if is_fd:
                tally["of them CAN FD"] += 1
            yield {
                "time": message.timestamp,
                "id": frame_id,
                "extended": message.is_extended_id,
                "data": data.hex(),
                "name": codec and codec.name,
                "signals": codec and codec.decode(data),
                "fd": is_fd,
            }


def _messages(path: Path, tally: Counter[str]) -> Iterator["can.Message"]:
    import can.io

    suffix = path.suffix.lower()
    if suffix in (".log", ".txt", ""):
        yield from _candump(path, tally)
        return
    if suffix not in (*can.io.MESSAGE_READERS, ".gz"):
        known = ", ".join(can.io.MESSAGE_READERS)
        raise InputError(f"{path}: a CAN log's name must end in one of {known}, and maybe .gz")
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    text = None
    if suffix in _TEXT_LOGS:
        text = io.StringIO(_without_blank_lines(read_text(path, LIMIT, code_page="cp1252")))
        # python-can skips the first line unread, and takes the columns on trust.
        if suffix == ".csv" and text.readline().replace(" ", "").lower().strip() != _CSV_HEADER:
            raise InputError(f"{path}:1: expected python-can's header, {_CSV_HEADER}")
        text.seek(0)
    count = 0
    try:
        readers: Any = can.io.MESSAGE_READERS
        with readers[suffix](text) if text else can.LogReader(path) as reader:
            for count, message in enumerate(reader, 1):  # noqa: B007
                yield message
    except Exception as error:  # each of python-can's readers fails in its own way
        cause = str(error) or "it ends too soon"
        raise InputError(f"{path}: not a {suffix} log at frame {count + 1}: {cause}") from None


def _without_blank_lines(text: str) -> str:
    return "".join(line.strip() + "\n" for line in text.split("\n") if line.strip())


def _candump(path: Path, tally: Counter[str]) -> Iterator["can.Message"]:
    """A line at a time, since python-can gives up at the first bad one."""
    import can

    lines = _without_blank_lines(read_text(path, LIMIT, code_page="cp1252")).splitlines()
    good = 0
    for line in lines:
        if other := _NOT_DATA.fullmatch(line):
            good += 1
            tally["error frames" if other["error"] else "CAN XL"] += 1
            continue
        try:
            (message,) = can.CanutilsLogReader(io.StringIO(_LONG_DLC.sub("", line)))
        except (ValueError, IndexError):
            tally["damaged"] += 1
        else:
            good += 1
            yield message
    if lines and not good:
        raise InputError(
            f"{path}:1: expected lines like `(1.5) can0 021#E803E803`, as `candump -L` writes"
        )
