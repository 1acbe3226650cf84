"""Reads what a lidar sent, and counts each kind of frame in it."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bus import InputError
from dragonbus.support.textfile import read_bytes, read_text
from dragonbus.tools.captures import LIMIT
from drivers.lidar.cola import STX, ColaParser
from drivers.lidar.ldrobot import LdrobotParser
from drivers.lidar.models import model_name
from drivers.lidar.packets import PacketParser, Samples
from drivers.lidar.rplidar import RplidarParser, guess_kind
from drivers.lidar.scip import ScipParser
from drivers.lidar.turns import Turn, TurnSplitter, lost_sectors
from drivers.lidar.ydlidar import MODEL_BYTES, YdlidarParser

PART_TURNS = "part turns"

_CHUNK = 65536
_WIDEST_LOSS_DEG = 120
_SPINNING = ("ldrobot", "ydlidar", "rplidar")
_TRACES = {
    "scip": re.compile(rb"(?m)^(?:[GMHN][DSE]\d|VV|PP|II|BM|QT|RS|TM[012]|%ST|SCIP)"),
    "cola": re.compile(STX),
}
_SURE_TRACES = {
    "scip": re.compile(rb"(?m)^(?:[GM][DSE]\d{10,13}|VV|PP|II|BM|QT)\r?\n\d\d"),
    "cola": re.compile(STX + rb"s[A-Z][A-Z] \w"),
}
_COLA_B = re.compile(STX * 4 + rb"(\0\0..)s[A-Z][A-Z] ", re.DOTALL)


class DecodedScan(NamedTuple):
    """Radians, 0 ahead and left positive, and metres with NaN for no echo."""

    time: float | None
    angles: NDArray[np.float64]
    ranges: NDArray[np.floating]


def read_scans(
    protocol: str, path: Path, tally: Counter[str], *, partial: bool = False, model: str = ""
) -> Iterator[DecodedScan]:
    """Each sound scan or whole turn. `partial` adds the turns that are not whole."""
    data = read_bytes(path, LIMIT)
    if protocol in _SPINNING:
        parser = _parser(protocol, data, model)
        if data and not _explains(_parser(protocol, data, model), data):
            raise _wrong_file(protocol, path, data)
        yield from _read_turns(parser, data, tally, partial)
        return
    if protocol == "cola":
        data = _without_binary_telegrams(data, tally)
    text = _as_sent(path, data)
    if text.strip() and not _TRACES[protocol].search(text):
        raise _wrong_file(protocol, path, data + text)
    if not _SURE_TRACES[protocol].search(text) and _hint(protocol, data):
        raise _wrong_file(protocol, path, data)
    yield from _read_text(protocol, text, tally)


def _read_text(protocol: str, data: bytes, tally: Counter[str]) -> Iterator[DecodedScan]:
    parser = ScipParser() if protocol == "scip" else ColaParser()
    if protocol == "scip":
        # No SCIP line ends in a space, and an editor may have trimmed the last empty line.
        data = b"\n".join(line.rstrip(b" \t") for line in data.split(b"\n")) + b"\n\n"
    for start in range(0, len(data), _CHUNK):
        for reply in parser.feed(data[start : start + _CHUNK]):
            tally["scans" if reply.sweep else "errors" if reply.error else "other replies"] += 1
            if sweep := reply.sweep:
                yield DecodedScan(sweep.device_time, sweep.angles, sweep.ranges)
    tally["damaged"] += parser.damaged + (STX in parser.pending)


def _without_binary_telegrams(data: bytes, tally: Counter[str]) -> bytes:
    """A TiM that is set to CoLa-B frames by length, and ends with a checksum."""
    kept, at = [], 0
    while found := _COLA_B.search(data, at):
        kept.append(data[at : found.start()])
        at = found.end(1) + int.from_bytes(found[1]) + 1
        tally["binary (set the sensor to CoLa-A)"] += 1
    return b"".join([*kept, data[at:]])


def _as_sent(path: Path, data: bytes) -> bytes:
    """Undoes what saving as text does. Damage may be any byte, so this is not text itself."""
    if re.match(rb"\xff\xfe.\0|\xfe\xff\0|(?:[^\0]\0){8}|(?:\0[^\0]){8}", data, re.DOTALL):
        return read_text(path, LIMIT).encode()
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def _parser(protocol: str, data: bytes, model: str = "") -> PacketParser:
    if protocol == "ldrobot":
        return LdrobotParser()
    if protocol == "rplidar":
        return RplidarParser(guess_kind(data))
    try:
        return YdlidarParser(MODEL_BYTES[model_name(protocol, model)] if model else None)
    except ValueError as error:
        raise InputError(f"--model: {error}") from None


def _explains(parser: PacketParser, data: bytes) -> bool:
    """Whether a fresh parser finds its frames early in the capture."""
    parser.feed(data[: 4 * _CHUNK], last=True)
    # Two makes share their replies, so these count only if little else is there.
    return bool(parser.packets or (parser.replies and parser.damaged < 3))


def _hint(protocol: str, data: bytes) -> str:
    others = [name for name, trace in _SURE_TRACES.items() if trace.search(data)]
    others = others or [name for name in _SPINNING if _explains(_parser(name, data), data)]
    return f"; try `dragonbus decode {others[0]}`" if others and others[0] != protocol else ""


def _wrong_file(protocol: str, path: Path, data: bytes) -> InputError:
    hint = _hint(protocol, data)
    if not hint and protocol in _SPINNING:
        hint = "; it must be the raw bytes, read at the sensor's baud rate"
    return InputError(f"{path}: holds no {protocol} frame{hint}")


def _read_turns(
    parser: PacketParser, data: bytes, tally: Counter[str], partial: bool
) -> Iterator[DecodedScan]:
    for turn in _turns(parser, data, tally):
        if not len(turn.samples.head_deg):
            continue
        starts, stops = lost_sectors(turn.samples)
        whole = turn.whole and (stops - starts < _WIDEST_LOSS_DEG).all()
        tally["scans" if whole else PART_TURNS] += 1
        if whole or partial:
            yield _in_order(turn.samples)
    tally["damaged"] += parser.damaged
    if parser.texts:
        tally["runs of text"] += parser.texts


def _turns(parser: PacketParser, data: bytes, tally: Counter[str]) -> Iterator[Turn]:
    splitter = TurnSplitter()
    for start in range(0, len(data), _CHUNK):
        samples = parser.feed(data[start : start + _CHUNK], last=start + _CHUNK >= len(data))
        tally.update("other replies" for _ in parser.replies)
        if samples:
            yield from splitter.add(samples)
    yield from splitter.finish()


def _in_order(samples: Samples) -> DecodedScan:
    angles = np.radians((180 - samples.echo_deg) % 360 - 180)
    order = angles.argsort(kind="stable")
    ranges = np.where(samples.millimetres > 0, samples.millimetres / 1000, np.nan)
    return DecodedScan(None, angles[order], ranges[order])
