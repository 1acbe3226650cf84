import pytest

from configs.sections import Robot
from planner.kinematics import Twist
from services.support.drive import kinematics_of


@pytest.mark.parametrize("drive", ["omni3", "omni4", "mecanum"])
def test_the_wheels_speeds_give_the_velocity_back(drive):
    kinematics = kinematics_of(Robot(drive=drive))
    twist = Twist(0.3, -0.2, 1.1)
    assert kinematics.holonomic
    assert kinematics.twist(kinematics.wheel_speeds(twist)) == pytest.approx(twist)


def test_two_wheels_cannot_move_sideways():
    kinematics = kinematics_of(Robot(track=0.2))
    assert not kinematics.holonomic
    assert kinematics.wheel_speeds(Twist(0.5, 0.0, 1.0)) == pytest.approx([0.4, 0.6])


def test_mecanum_wheels_move_left_with_the_front_left_one_going_back():
    speeds = kinematics_of(Robot(drive="mecanum")).wheel_speeds(Twist(0.0, 1.0, 0.0))
    assert speeds == pytest.approx([-1, 1, -1, 1])
