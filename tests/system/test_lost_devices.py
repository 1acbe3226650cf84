"""Devices that are absent at the start, or unplugged later."""

import os
import select
import threading

import numpy as np
import pytest

from bus import Lockstep, Service, ServiceSpec
from dragonbus.config import load_config
from drivers.lidar import scip
from services import topics
from sim.topics import SIM_COMMAND, SimCommand
from tests.system.live_devices import DEVICE_LAMPS, DEVICE_SERVICES, LiveDevices, config_with_camera


def lose_and_regain(protocol, rounds):
    """For each return, seconds until every lamp was green and every device's data flowed."""
    times = []
    with LiveDevices(config_with_camera(f"rangefinder.protocol={protocol}")) as robot:
        client, flowing = robot.client, (topics.ODOMETRY, topics.SCAN, topics.FRAME)
        for topic in flowing:
            client.subscribe(topic)

        def resumed():
            client.publish(topics.FRAME_REQUEST, topics.FrameRequest())
            return all(client.age(topic) < 0.3 for topic in flowing)

        robot.start(*DEVICE_SERVICES)
        for _ in range(rounds):
            robot.wait_for("red", *DEVICE_LAMPS, "motors", "odometry")
            robot.start("sim")
            robot.wait_for_sim()
            times.append(robot.wait(resumed) + robot.wait_for("green", *DEVICE_LAMPS, "motors"))
            client.publish(SIM_COMMAND, SimCommand("unplug", "rangefinder"))  # half a scan
            robot.wait_for("red", "rangefinder")
            robot.stop("sim")
    return times


@pytest.mark.parametrize("protocol", ["scip", "cola"])
def test_live_devices_that_are_absent_and_then_unplugged_come_back(protocol):
    assert len(lose_and_regain(protocol, 2)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["scip", "cola"])
def test_live_devices_resume_within_two_seconds(protocol):
    times = lose_and_regain(protocol, 10)
    print(f"{protocol}: resumed in {np.median(times):.2f} s, at worst {max(times):.2f} s")
    assert max(times) < 2


def test_a_serial_sensor_that_is_pulled_mid_scan_and_plugged_in_again(tmp_path):
    device = tmp_path / "ttyACM0"

    def be_a_sensor(distance, pulled):
        sensor, line = os.openpty()
        device.symlink_to(os.ttyname(line))
        scan = b""
        while not pulled.is_set():
            if select.select([sensor], [], [], 0.1)[0]:
                for echo in os.read(sensor, 99).decode().split():
                    fields = scip.URG_04LX.fields() if echo == "PP" else None
                    os.write(sensor, scip.encode_reply(echo, "00", fields))
                    scan = echo[0] == "M" and scip.encode_scan(echo, 0, np.full(682, distance))
            elif scan:
                os.write(sensor, scan)
        os.write(sensor, (scan or b"")[:1000])
        device.unlink()
        os.close(sensor)
        os.close(line)

    config = load_config("reference", [f"devices.rangefinder={device}"], check=False)
    with LiveDevices(config) as robot:
        ranges = []
        robot.client.subscribe(topics.SCAN, lambda scan: ranges.append(scan.ranges[0]))
        robot.start("rangefinder")
        for distance in (1.0, 2.0):
            absent = topics.Health("rangefinder", "red", f"{device}: No such file or directory")
            robot.wait(lambda absent=absent: robot.lamps.get("rangefinder") == absent)
            pulled = threading.Event()
            sensor = threading.Thread(target=be_a_sensor, args=(distance, pulled), daemon=True)
            sensor.start()
            robot.wait(lambda distance=distance: distance in ranges)
            robot.wait_for("green", "rangefinder")
            pulled.set()
            sensor.join()


@pytest.mark.parametrize(
    ("device", "needed"), [("can", True), ("rangefinder", True), ("camera", False)]
)
def test_the_robot_stops_for_a_device_that_it_needs_and_then_drives_on(device, needed):
    config = load_config(
        "reference",
        [
            "services.recognizer=services.recognizer:Recognizer",
            "recognizer.rate=2",
            "match.strategy=rectangle",
            "starter.auto_start=true",
        ],
    )
    runner, lamps = Lockstep(config.specs()), {}
    peer = runner.add(ServiceSpec("peer", Service))

    def note(lamp):
        lamps[lamp.part] = lamp.level

    def speed():
        body = runner.service("sim").body
        return abs(body.left) + abs(body.right)

    runner.act("peer", lambda: peer.subscribe(topics.HEALTH, note))
    assert runner.run(15, until=lambda: speed() > 0.6)
    runner.act("peer", lambda: peer.publish(SIM_COMMAND, SimCommand("unplug", device)))
    runner.run(0.9)
    assert runner.run(1.6, until=lambda: speed() > 1e-3) is not needed
    assert runner.run(1.5, until=lambda: lamps[device] == "red")
    runner.act("peer", lambda: peer.publish(SIM_COMMAND, SimCommand("replug", device)))
    assert runner.run(2, until=lambda: lamps[device] == "green" and speed() > 0.05)
    assert runner.service("sim").referee.collisions == 0
