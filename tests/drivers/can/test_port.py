import errno
import os
import select
from types import SimpleNamespace

import pytest

from drivers.can.frames import ERROR, EXTENDED, REMOTE, pack_frame, unpack_frames
from drivers.can.port import OVERFLOW, QUEUE_LIFETIME, QUEUE_LIMIT, CanPort
from tests.drivers.rigs import address_of, eventually


@pytest.fixture
def port(socketcan):
    port = CanPort("socketcan", "can0")
    port.open()
    yield port
    port.close()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("drivers.can.port.time", clock)
    return clock


def on_the_wire(socketcan):
    frames = []
    while select.select([socketcan.wire], [], [], 0)[0]:
        frames += unpack_frames(socketcan.wire.recv(16))
    return frames


def test_frames_of_every_kind_pass_both_ways(port, socketcan):
    frames = [(0x21, b"1234"), (0x21 | EXTENDED, b"12345678"), (0x10, b""), (0x5 | REMOTE, b"")]
    port.write(b"".join(pack_frame(*frame) for frame in frames))
    assert on_the_wire(socketcan) == frames
    frames.append((ERROR | 0x20, bytes(8)))
    for frame in frames:
        socketcan.wire.send(pack_frame(*frame))
    assert unpack_frames(port.read(5)) == frames
    assert port.read(0.01) == b""


def test_a_burst_under_enobufs_is_bounded_and_keeps_the_newest_in_order(port, socketcan, clock):
    socketcan.send_error = errno.ENOBUFS
    for number in range(1000):
        port.write(pack_frame(0x21, number.to_bytes(2)))
    socketcan.send_error = None
    assert unpack_frames(port.read(0)) == [OVERFLOW]
    assert port.read(0) == b""
    sent = [int.from_bytes(data) for _, data in on_the_wire(socketcan)]
    assert sent == list(range(1000 - QUEUE_LIMIT, 1000))
    assert port.dropped == 1000 - QUEUE_LIMIT


def test_a_command_held_up_by_enobufs_expires(port, socketcan, clock):
    socketcan.send_error = errno.ENOBUFS
    port.write(pack_frame(0x21, b"old"))
    clock.now += QUEUE_LIFETIME + 0.01
    socketcan.send_error = None
    port.write(pack_frame(0x21, b"new"))
    assert on_the_wire(socketcan) == [(0x21, b"new")]
    assert unpack_frames(port.read(0)) == [OVERFLOW]


def test_bus_off_is_a_lost_port_that_opens_again(port, socketcan):
    socketcan.wire.send(pack_frame(ERROR | 0x40, bytes(8)))
    with pytest.raises(OSError, match="bus-off"):
        port.read(5)
    port.open()
    socketcan.wire.send(pack_frame(0x15, b"ok"))
    assert unpack_frames(port.read(5)) == [(0x15, b"ok")]


def test_an_interface_that_goes_down_is_a_lost_port(port, socketcan):
    socketcan.send_error = socketcan.receive_error = errno.ENETDOWN
    socketcan.wire.send(pack_frame(0x15, b""))
    for action in (lambda: port.read(5), lambda: port.write(pack_frame(0x21, b""))):
        with pytest.raises(OSError, match=r"can0.*Network is down"):
            action()


@pytest.mark.parametrize(
    ("interface", "channel"), [("socketcan", "nocan9"), ("slcan", "/dev/absent"), ("typo", "x")]
)
def test_an_absent_interface_is_an_os_error(interface, channel):
    port = CanPort(interface, channel)
    with pytest.raises(OSError, match=channel):
        port.open()
    with pytest.raises(OSError, match="not open"):
        port.write(pack_frame(1, b""))


def test_slcan_skips_garbled_lines_and_notices_the_unplugging(listener):
    open_files = len(os.listdir("/proc/self/fd"))
    port = CanPort("slcan", address_of(listener))
    port.open()
    with listener.accept()[0] as adapter:
        adapter.sendall(b"\rt01\rt0ZZ1\r\xff\xfe\r\at0152ABCD\r")
        assert unpack_frames(eventually(lambda: port.read(0.1))) == [(0x15, b"\xab\xcd")]
        port.write(pack_frame(0x21, b"\x01"))
        heard = bytearray()
        eventually(lambda: heard.extend(adapter.recv(99)) or heard.endswith(b"t021101\r"))
        assert b"S8\r" in heard
        adapter.sendall(b"t0158AB")
    with pytest.raises(OSError, match=r"the adapter is gone|reset by peer"):
        eventually(lambda: port.read(0.1))
    port.close()
    assert len(os.listdir("/proc/self/fd")) <= open_files
