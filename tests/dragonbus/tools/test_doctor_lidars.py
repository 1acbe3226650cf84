"""The doctor, with a lidar at the far end of a pty that hears only at its own baud rate."""

import contextlib
import fcntl
import os
import select
import struct
import threading
import time
import tty

import numpy as np
import pytest
import serial

from dragonbus.config import load_config
from dragonbus.tools.doctor import lidars
from dragonbus.tools.doctor.devices import probe
from drivers.lidar.models import MODELS
from sim.devices.lidars import make_lidars
from tests.sim.bench import Bench

_TCGETS2 = 0x802C542A


@contextlib.contextmanager
def lidar_on_a_pty(protocol, model):
    """Gives the pty's path, and all that the sensor has heard."""
    bench = Bench(lidars={"rangefinder": {"protocol": protocol, "model": model}})
    (lidar,) = make_lidars(bench.sim.config, bench.body, np.random.default_rng(0)).values()
    (far, near), done, heard = os.openpty(), threading.Event(), bytearray()
    tty.setraw(near)
    os.set_blocking(far, False)

    def serve():
        while not done.is_set():
            asked = os.read(far, 999) if select.select([far], [], [], 0.01)[0] else b""
            (rate,) = struct.unpack_from("I", fcntl.ioctl(near, _TCGETS2, bytes(44)), 40)
            tuned, now = rate == MODELS[protocol][model], time.monotonic()
            heard.extend(asked)
            sent = lidar.receive(asked * tuned, now) + lidar.poll(bench.sim.world, now)
            with contextlib.suppress(BlockingIOError):
                os.write(far, sent if tuned else bytes(byte * 7 & 0xF8 for byte in sent))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(near), heard
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)


def examined(path, *settings):
    overrides = [f"devices.rangefinder={path}", *(f"rangefinder.{each}" for each in settings)]
    config = load_config("reference", overrides, check=False)
    return probe(config, config.spec("rangefinder").config, 0.7)[0]


@pytest.mark.parametrize(
    ("protocol", "model", "configured", "name"),
    [
        ("rplidar", "c1", "rplidar", "RPLIDAR C1"),
        pytest.param("rplidar", "a1", "ydlidar", "RPLIDAR A1", marks=pytest.mark.slow),
        pytest.param("ldrobot", "ld19", "scip", "LDRobot", marks=pytest.mark.slow),
        pytest.param("ydlidar", "x4", "rplidar", "YDLIDAR X4", marks=pytest.mark.slow),
        pytest.param("ydlidar", "x2", "ldrobot", "YDLIDAR", marks=pytest.mark.slow),
        pytest.param("scip", "urg-04lx", "ydlidar", "Hokuyo", marks=pytest.mark.slow),
    ],
)
def test_it_names_the_lidar_and_the_settings_that_make_it_scan(
    monkeypatch, protocol, model, configured, name
):
    baudrate = MODELS[protocol][model]
    with lidar_on_a_pty(protocol, model) as (path, _):
        with monkeypatch.context() as patched:
            patched.setattr(lidars, "_FIRST_ANSWER", 0.5)
            found = examined(path, f"protocol={configured}")
        assert found.status == "failed" and name in found.detail and str(baudrate) in found.detail
        assert found.remedy == (
            f'set rangefinder.protocol = "{protocol}" and rangefinder.baudrate = {baudrate}'
        )
        found = examined(path, f"protocol={protocol}", f"baudrate={baudrate}")
    assert found.status == "ok" and name in found.detail and f"{baudrate} baud" in found.detail


@pytest.mark.parametrize(
    ("protocol", "dtr", "farewell"),
    [("rplidar", False, "a525a5f002000057"), ("ydlidar", True, "a565")],
)
def test_the_port_runs_the_motor_by_dtr_and_stops_it_when_it_closes(protocol, dtr, farewell):
    far, near = os.openpty()
    settings = [f"devices.rangefinder={os.ttyname(near)}", f"rangefinder.protocol={protocol}"]
    port = load_config("reference", settings, check=False).spec("rangefinder").config.port()
    port.open()
    line = port._link
    assert isinstance(line, serial.Serial) and (line.dtr, line.xonxoff) == (dtr, False)
    port.close()
    assert os.read(far, 99).hex() == farewell
    os.close(far)
    os.close(near)
