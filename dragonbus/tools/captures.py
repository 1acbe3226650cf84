"""Reads raw device captures, skipping and counting what is damaged."""

import codecs
import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bus import InputError
from dragonbus.support.textfile import read_bytes, read_text
from drivers.can.dbc import Dbc
from drivers.can.frames import ERROR, EXTENDED, ID_MASK, REMOTE, unpack_frames
from drivers.can.port import pack_message
from drivers.lidar.cola import STX, ColaParser
from drivers.lidar.scip import ScipParser
from drivers.lidar.sweep import Sweep

if TYPE_CHECKING:
    import can

LIMIT = 512 * 1024 * 1024
_CHUNK = 65536
_TEXT_LOGS = (".asc", ".csv", ".trc")
_CSV_HEADER = "timestamp,arbitration_id,extended,remote,error,dlc,data"
_TRACES = {
    "scip": re.compile(rb"(?m)^(?:[GM][DSE]\d|VV|PP|II|BM|QT|SCIP)"),
    "cola": re.compile(STX),
}


def read_sweeps(protocol: str, path: Path, tally: Counter[str]) -> Iterator[Sweep]:
    data = _as_sent(path)
    if data.strip() and not _TRACES[protocol].search(data):
        others = [name for name, trace in _TRACES.items() if trace.search(data)]
        hint = f"; try `dragonbus decode {others[0]}`" if others else ""
        raise InputError(f"{path}: holds no {protocol} frame{hint}")
    parser = ScipParser() if protocol == "scip" else ColaParser()
    if protocol == "scip":
        # No SCIP line ends in a space, and an editor may have trimmed the last empty line.
        data = b"\n".join(line.rstrip(b" \t") for line in data.split(b"\n")) + b"\n\n"
    for start in range(0, len(data), _CHUNK):
        for reply in parser.feed(data[start : start + _CHUNK]):
            if reply.sweep:
                tally["scans"] += 1
                yield reply.sweep
    tally["damaged"] += parser.damaged + (STX in parser.pending)


def _as_sent(path: Path) -> bytes:
    """Undoes what saving as text does. Damage may be any byte, so this is not text itself."""
    data = read_bytes(path, LIMIT)
    if re.match(rb"\xff\xfe.\0|\xfe\xff\0|(?:[^\0]\0){8}|(?:\0[^\0]){8}", data, re.DOTALL):
        return read_text(path, LIMIT).encode()
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def read_frames(path: Path, dbc: Dbc, tally: Counter[str]) -> Iterator[dict[str, Any]]:
    """Each data frame of a log. One that the DBC lacks has no `name` or `signals`."""
    for message in _messages(path, tally):
        frames = unpack_frames(pack_message(message))
        usable = frames and math.isfinite(message.timestamp)
        frame_id, data = frames[0] if usable else (ERROR, b"")
        codec = dbc.by_id.get(frame_id)
        if frame_id & REMOTE:
            tally["remote"] += 1
        elif frame_id & ERROR or (codec and len(data) < codec.length):
            tally["damaged"] += 1
        else:
            tally["frames" if codec else "unknown"] += 1
            yield {
                "time": message.timestamp,
                "id": frame_id & ID_MASK,
                "extended": bool(frame_id & EXTENDED),
                "data": data.hex(),
                "name": codec and codec.name,
                "signals": codec and codec.decode(data),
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
        try:
            (message,) = can.CanutilsLogReader(io.StringIO(line))
        except (ValueError, IndexError):
            tally["damaged"] += 1
        else:
            good += 1
            yield message
    if lines and not good:
        raise InputError(
            f"{path}:1: expected lines like `(1.5) can0 021#E803E803`, as `candump -L` writes"
        )
