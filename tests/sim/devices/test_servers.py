"""The live ports, with the robot's real drivers as their clients."""

import contextlib
import queue
import socket
import threading
import time

import cv2
import numpy as np
import pytest

from drivers.camera.port import GRAB, CameraPort
from drivers.can.frames import EXTENDED, pack_frame
from drivers.can.port import CanPort
from drivers.stream_port import StreamPort
from sim.devices.servers import MjpegServer, NoServer, SlcanServer, StreamServer

TIMEOUT = 20


@contextlib.contextmanager
def serving(server_class, form, answer):
    """Reads on a thread, as the live runner does, and writes back `answer(data)`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = form.format(probe.getsockname()[1])
    server, heard, done = server_class(address), queue.Queue(), threading.Event()

    def pump():
        while not done.is_set():
            if data := server.read(0.05):
                heard.put(data)
                server.write(answer(data))

    server.open()
    thread = threading.Thread(target=pump)
    thread.start()
    try:
        yield server, heard
    finally:
        done.set()
        thread.join()
        server.close()


def read(port, size=1):
    data, deadline = b"", time.monotonic() + TIMEOUT
    while len(data) < size and time.monotonic() < deadline:
        data += port.read(0.1)
    return data


def test_python_can_talks_to_the_slcan_server_and_may_come_back():
    frames = pack_frame(0x21, b"\x01\xfe\x03\x04") + pack_frame(0x1ABCDE | EXTENDED, b"")
    with serving(SlcanServer, "slcan:socket://127.0.0.1:{}", bytes) as (server, _):
        for _ in range(2):
            with contextlib.closing(CanPort(*server.address.split(":", 1))) as port:
                port.open()
                port.write(frames)
                assert read(port, len(frames)) == frames


def test_garbled_slcan_lines_are_refused_and_the_next_is_read():
    with (
        serving(SlcanServer, "socket://127.0.0.1:{}", lambda _: b"") as (server, heard),
        contextlib.closing(StreamPort(server.address)) as port,
    ):
        port.open()
        port.write(b"t0214zz\r\xff\xfe\rt0212ff\rO\rt0")
        assert read(port, 4) == b"\a\a\a\r"
        port.write(b"211aB\r")
        assert heard.get(timeout=TIMEOUT) == pack_frame(0x21, b"\xab")


def test_a_client_that_never_reads_is_dropped_and_blocks_nothing():
    with serving(StreamServer, "socket://localhost:{}", bytes.upper) as (server, _):
        for _ in range(2):
            with contextlib.closing(StreamPort(server.address)) as port:
                port.open()
                port.write(b"pp\n")
                assert read(port, 3) == b"PP\n"
                for _ in range(20):
                    server.write(bytes(1 << 20))
                with pytest.raises(OSError, match="closed the connection"):
                    read(port, 20 << 20)


def test_opencv_reads_the_stream_and_pictures_are_asked_for_only_while_it_does():
    jpeg = cv2.imencode(".jpg", np.full((48, 64, 3), 200, np.uint8))[1].tobytes()
    with serving(MjpegServer, "http://127.0.0.1:{}/", lambda _: jpeg) as (server, heard):
        with pytest.raises(queue.Empty):
            heard.get(timeout=0.3)
        with contextlib.closing(CameraPort(server.address)) as port:
            port.open()
            port.write(GRAB)
            picture = cv2.imdecode(np.frombuffer(read(port), np.uint8), cv2.IMREAD_COLOR)
        assert picture.shape == (48, 64, 3) and abs(picture.mean() - 200) < 2
        deadline = time.monotonic() + TIMEOUT
        with pytest.raises(queue.Empty):
            while time.monotonic() < deadline:
                assert heard.get(timeout=0.5) == GRAB


@pytest.mark.parametrize("address", ["socketcan:can0", "/dev/ttyACM0", "socket://127.0.0.1:x", "0"])
def test_a_hardware_address_is_refused_with_the_reason(address):
    with pytest.raises(OSError, match="serves only loopback"):
        StreamServer(address).open()


def test_a_device_of_lockstep_alone_is_absent_live():
    server = NoServer()
    with pytest.raises(OSError, match="lockstep only"):
        server.open()
    server.close()
