import os
import select
import threading
import time

import pytest

from drivers.lidar.driver import ScipDriver
from drivers.lidar.scip import URG_04LX
from drivers.stream_port import StreamPort
from tests.drivers.rigs import address_of, eventually


def test_start_up_against_the_recorded_urg_on_a_pty(shared_data):
    """The sensor says only what the real one was recorded saying, and is silent otherwise."""
    recorded = (shared_data / "lidar/urg_04lx_session.rx").read_bytes().split(b"\n\n")
    replies = {reply.split(b"\n")[0]: reply + b"\n\n" for reply in recorded if reply}
    sensor, line = os.openpty()
    done = threading.Event()

    def answer():
        heard = b""
        while not done.is_set():
            if select.select([sensor], [], [], 0.05)[0]:
                *commands, heard = (heard + os.read(sensor, 99)).split(b"\n")
                for command in commands:
                    os.write(sensor, replies.get(command, b""))

    port = StreamPort(os.ttyname(line))
    port.open()
    thread = threading.Thread(target=answer)
    thread.start()
    driver = ScipDriver(port.write)
    driver.parser.geometry = None

    def step():
        sweeps = driver.feed(port.read(0.05), time.monotonic())
        driver.poll(time.monotonic())
        return sweeps

    try:
        driver.restart(time.monotonic())
        for _ in range(3):
            assert eventually(step)[0].ranges[:4] == pytest.approx([0.392, 0.392, 0.391, 0.385])
        assert driver.parser.geometry == URG_04LX
    finally:
        done.set()
        thread.join()
        port.close()
        os.close(sensor)
        os.close(line)


def test_an_unplugged_serial_line_is_an_os_error():
    sensor, line = os.openpty()
    port = StreamPort(os.ttyname(line))
    port.open()
    with pytest.raises(OSError, match="temporarily unavailable"):
        StreamPort(os.ttyname(line)).open()
    assert port.read(0.01) == b""
    os.close(sensor)
    os.close(line)
    for action in (lambda: port.read(0.01), lambda: port.read(0.02), lambda: port.write(b"QT\n")):
        with pytest.raises(OSError, match=r"(?i)disconnected|input/output"):
            action()
    port.close()


def test_tcp_passes_bytes_and_notices_a_closed_connection(listener):
    port = StreamPort(address_of(listener))
    port.open()
    with listener.accept()[0] as sensor:
        port.write(b"ping")
        assert sensor.recv(9) == b"ping"
        assert port.read(0.01) == b""
        sensor.sendall(b"pong")
        assert port.read(5) == b"pong"
    with pytest.raises(OSError, match="closed the connection"):
        port.read(5)
    port.close()


@pytest.mark.parametrize("address", ["/dev/absent", "socket://127.0.0.1", "typo://x", "/dev/null"])
def test_a_bad_address_is_an_os_error(address):
    with pytest.raises(OSError):
        StreamPort(address).open()
