"""A blocking board in the live runner, on a real broker."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from bus import Broker, Client, ServiceSpec, private_address
from bus.runners.live import LiveRunner
from services import topics
from services.board import BlockingBoard, BoardSettings
from tests.system.processes import wait_for

CHIP = SimpleNamespace()


class Driver:
    def __init__(self, settings):
        CHIP.calls.append("open")

    def read(self):
        CHIP.answers.wait()
        if CHIP.errors:
            raise CHIP.errors.pop()
        return np.array([7, 9])

    def set_speeds(self, left, right):
        CHIP.calls.append((left, right))

    def close(self):
        CHIP.calls.append("close")


class Motors(BlockingBoard):
    device = Driver
    timeout = 1.0

    def send_wheels(self, left, right):
        self.call("set_speeds", left, right)

    def receive(self, counts):
        self.report_counts(*counts)


class Pins(BlockingBoard):
    device = Driver

    def receive(self, levels):
        self.report_cord(levels[0] > 0)


@pytest.fixture
def robot(request):
    vars(CHIP).update(calls=[], errors=[], answers=threading.Event())
    CHIP.answers.set()
    with Broker(private_address()) as broker, Client("test", broker.address, wait=60) as client:
        lamps = {}
        client.subscribe(topics.HEALTH, lambda lamp: lamps.update({lamp.part: lamp}))
        client.subscribe(topics.ODOMETRY)
        client.subscribe(topics.VELOCITY)
        spec = ServiceSpec("board", getattr(request, "param", Motors), BoardSettings())
        runner = LiveRunner(spec, address=broker.address)
        thread = threading.Thread(target=runner.run)
        thread.start()

        def lamp(level, words=""):
            def lit():
                shown = lamps.get("board")
                return shown and shown.level == level and words in shown.text

            wait_for(lit, lamps, 30)

        def drive(speed):
            client.publish(topics.WHEELS, topics.Wheels(speed, speed))
            return (speed, speed) in CHIP.calls

        def stop():
            runner.stop()
            thread.join()

        try:
            lamp("green")
            yield SimpleNamespace(client=client, lamp=lamp, drive=drive, stop=stop)
        finally:
            CHIP.answers.set()
            stop()


def test_calls_pass_both_ways_and_the_end_of_the_process_stops_the_motors(robot):
    assert wait_for(lambda: robot.client.latest(topics.ODOMETRY)).right == 9
    wait_for(lambda: robot.drive(0.5))
    robot.stop()
    wait_for(lambda: CHIP.calls[-2:] == [(0.0, 0.0), "close"], CHIP.calls, 10)


def test_a_call_that_hangs_stops_the_robot_and_not_the_service(robot):
    wait_for(lambda: robot.drive(0.5))
    CHIP.answers.clear()
    robot.lamp("red", "Driver: read does not return")
    wait_for(lambda: CHIP.calls[-2:] == [(0.0, 0.0), "close"], CHIP.calls, 10)
    assert robot.client.age(topics.ODOMETRY) > 0.3 and CHIP.calls.count("open") == 1
    CHIP.answers.set()
    robot.lamp("green")
    wait_for(lambda: robot.drive(0.25))


def test_a_call_that_raises_is_named_and_the_device_is_made_again(robot):
    CHIP.errors += [OSError(121, "Remote I/O error")] * 3
    robot.lamp("red", "read raises OSError(121")
    wait_for(lambda: not CHIP.errors)
    robot.lamp("green")
    assert CHIP.calls.count("open") > 1


@pytest.mark.parametrize("robot", [Pins], indirect=True)
def test_a_hang_in_a_board_that_does_not_drive_holds_the_robot_too(robot):
    heard = []
    robot.client.subscribe_raw(topics.VELOCITY.name, heard.append)
    CHIP.answers.clear()
    robot.lamp("red", "does not return")
    assert wait_for(lambda: heard)[-1].publication.strength > 10
    assert robot.client.latest(topics.VELOCITY) == topics.Velocity(0.0, 0.0)
