"""The habits of real adapters and of python-can's back ends, on pseudo-terminals."""

import contextlib
import os
import select
import time
import tty

import can
import pytest

from drivers.can import slcan
from drivers.can.frames import EXTENDED, REMOTE, pack_frame, unpack_frames
from drivers.can.port import OVERFLOW, CanPort
from tests.drivers.rigs import eventually


@contextlib.contextmanager
def adapter(interface, **options):
    """An open port, and the far end of its terminal."""
    far, near = os.openpty()
    tty.setraw(near)
    port = CanPort(interface, os.ttyname(near), options=options)
    try:
        port.open()
        yield port, far
    finally:
        port.close()
        os.close(far)
        os.close(near)


def waiting(far):
    return os.read(far, 4096) if select.select([far], [], [], 0)[0] else b""


def read_until_last(port):
    frames = []
    eventually(lambda: frames.extend(unpack_frames(port.read(0.05))) or (1, b"") in frames)
    return frames[:-1]


@pytest.mark.parametrize(
    ("interface", "packet"),
    [
        ("serial", b"\xaa\0\0\0\0\x01\x15\0\0\0\x07\xbb"),
        ("seeedstudio", b"\xaa\xc1\x15\0\x07\x55"),
    ],
)
def test_a_frame_does_not_wait_for_the_next_in_a_back_end_that_blocks(interface, packet):
    with adapter(interface, timeout=30) as (port, far):
        os.write(far, packet)
        began = time.monotonic()
        assert unpack_frames(port.read(1)) == [(0x15, b"\x07")]
        assert time.monotonic() - began < 25


@pytest.mark.parametrize(
    ("interface", "typed", "passed"),
    [("gs_usb", "0", 0), ("kvaser", "1", 1), ("usb2can", "0123", "0123"), ("pcan", "P1", "P1")],
)
def test_a_channel_is_a_number_where_it_must_be(monkeypatch, interface, typed, passed):
    channels = []
    monkeypatch.setattr(can, "Bus", lambda channel, *_, **__: channels.append(channel))
    CanPort(interface, typed).open()
    assert channels == [passed]


@pytest.mark.parametrize(
    ("lines", "frames"),
    [
        (b"t0101E02E\r", []),
        (b"t0102E0\rt0101E\rt0109" + b"00" * 9 + b"\rt8001E0\rt0101 0\rt+101E0\r", []),
        (b"t010101\rt0101E02E11\r", [(0x10, b"\x01")]),
        (b"t0101011234\r", [(0x10, b"\x01")]),
        (b"T000000101FF\r\nr0102\r", [(0x10 | EXTENDED, b"\xff"), (0x10 | REMOTE, b"")]),
        (b"T0000001010102\rr010200\r", []),
    ],
)
def test_an_slcan_line_must_be_as_long_as_it_states(lines, frames):
    with adapter("slcan") as (port, far):
        os.write(far, lines + b"t0010\r")
        assert read_until_last(port) == frames


def test_an_slcan_adapter_that_stamps_its_lines_must_stamp_them_all():
    with adapter("slcan") as (port, far):
        os.write(far, b"t0101011234\r" * 3 + b"t010134\rt00101235\r")
        assert read_until_last(port) == [(0x10, b"\x01")] * 3


@pytest.mark.parametrize("reply", [b"", b"\a"], ids=["deaf", "refusing"])
def test_an_slcan_adapter_that_boots_for_a_second_is_opened_afterward(reply):
    with adapter("slcan") as (port, far):
        booted = time.monotonic() + 1
        while time.monotonic() < booted:
            port.read(0.05)
            os.write(far, reply * waiting(far).count(b"\r"))
        assert b"\rC\rS8\rO\r" in eventually(lambda: port.read(0.05) or waiting(far))
        os.write(far, b"\r\a\r\rt0010\r")
        assert read_until_last(port) == []


def test_an_slcan_adapter_that_restarts_is_reported_and_opened_again():
    with adapter("slcan") as (port, far):
        os.write(far, b"t0010\r")
        read_until_last(port)
        port.write(pack_frame(0x21, b""))
        eventually(lambda: b"t0210\r" in waiting(far))
        os.write(far, b"\a")
        assert unpack_frames(eventually(lambda: port.read(0.05))) == [OVERFLOW]
        assert b"O\r" in eventually(lambda: port.read(0.05) or waiting(far))


def test_an_slcan_adapter_that_refuses_everything_is_a_lost_port(monkeypatch):
    monkeypatch.setattr(slcan, "SET_UP_AGAIN", 0.05)
    monkeypatch.setattr(slcan, "REFUSALS_LAST", 0.1)
    with adapter("slcan") as (port, far), pytest.raises(OSError, match="refuses its commands"):
        eventually(lambda: port.read(0.01) or not 1 + os.write(far, b"\a" * waiting(far).count(13)))
