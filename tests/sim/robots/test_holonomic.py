"""The simulated bases other than two wheels with a speed each, worked over CAN."""

import math

import msgspec
import numpy as np
import pytest

from configs.layouts import dbc_of
from drivers.can.frames import unpack_frames
from planner.geometry import Pose
from planner.kinematics import Twist
from services.support.drive import kinematics_of
from tests.sim.bench import EXACT, ROBOT, Bench

DRIVES = ("omni3", "omni4", "mecanum")
ORDINALS = ("first", "second", "third", "fourth")
NO_SLIP = {**EXACT, "roller_slip": (0, 0, 0)}


class BaseBench(Bench):
    def __init__(self, drive, control="wheels", **settings):
        self.robot = msgspec.structs.replace(ROBOT, drive=drive, control=control)
        super().__init__(robot=self.robot, **settings)
        self.dbc = dbc_of(self.sim.config.can, self.robot)

    def move(self, twist, seconds=1.0):
        """Gives the true move in the frame that it had before. It ends at rest."""
        name, signals = (
            "BaseVelocity",
            dict(zip(("speed", "sideways", "turn_rate"), twist, strict=True)),
        )
        if self.robot.control == "wheels":
            speeds = kinematics_of(self.robot).wheel_speeds(Twist(*twist))
            name, signals = "WheelSpeeds", dict(zip(ORDINALS, speeds, strict=False))
        before = Pose(*self.body.pose)
        for sent, duration in ((signals, seconds), ({}, 0.6)):
            self.computer.repeated[name] = self.dbc[name].pack(**sent)
            self.write("can", self.computer.repeated[name])
            self.run(duration)
        assert not self.body.wheels_turn
        return (*before.local(self.body.x, self.body.y), self.body.heading - before.heading)

    def newest(self, name):
        codec, frames = self.dbc[name], unpack_frames(b"".join(self.computer.heard["can"]))
        return [codec.decode(payload) for can_id, payload in frames if can_id == codec.id][-1]


@pytest.mark.parametrize("control", ["wheels", "velocity"])
@pytest.mark.parametrize("drive", DRIVES)
def test_it_moves_as_the_planners_own_kinematics_say(drive, control):
    bench = BaseBench(drive, control, **NO_SLIP)
    for twist in ((0.1, 0, 0), (0, 0.1, 0), (0, 0, 0.8), (0.05, -0.07, 0)):
        assert bench.move(twist) == pytest.approx(twist, abs=0.008)


def test_a_mecanum_robot_goes_left_when_its_front_left_and_rear_right_wheels_reverse():
    assert BaseBench("mecanum").body.rim_speeds(0, 1, 0) == pytest.approx([-1, 1, -1, 1])


@pytest.mark.parametrize("drive", DRIVES)
def test_the_wheels_slip_and_most_sideways(drive):
    losses = []
    for seed in range(4):
        bench = BaseBench(drive, "velocity", seed=seed)
        ahead, counted = bench.move((0.3, 0, 0), 2)[0], bench.newest("BasePose")["x"]
        sideways = bench.move((0, 0.3, 0), 2)[1]
        losses.append((1 - ahead / counted, 1 - sideways / bench.newest("BasePose")["y"]))
    ahead, sideways = np.mean(losses, axis=0)
    assert 0.003 < ahead < 0.02 < sideways < 0.06


@pytest.mark.parametrize("drive", ["differential", "omni3"])
def test_a_velocity_board_has_its_own_frame_which_a_restart_clears(drive):
    bench = BaseBench(drive, "velocity", team="red", **NO_SLIP)
    moved = bench.move((0.2, 0.0, math.pi / 2))
    assert list(bench.newest("BasePose").values())[:3] == pytest.approx(moved, abs=0.001)
    bench.command("fault", "board_reset")
    bench.run(0.02)
    assert bench.newest("BasePose") == {"x": 0, "y": 0, "heading": 0, "uptime": 1}


def test_a_velocity_board_stops_when_its_commands_do():
    bench = BaseBench("omni4", "velocity")
    bench.write("can", bench.dbc["BaseVelocity"].pack(sideways=0.2))
    bench.run(0.28)
    assert bench.body.vy > 0.18
    bench.run(0.5)
    assert not bench.body.wheels_turn
    assert bench.newest("MotorStatus")["watchdog"]
