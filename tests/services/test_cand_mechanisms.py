"""Mechanisms whose device is signals of CAN frames."""

import pytest

from bus import InputError
from services import topics
from tests.services.can_rig import CanBench, write_robot

DBC = """
BO_ 20 Arm: 4 Computer
 SG_ angle : 0|8@1+ (0.01,0) [0|2] "" Board
 SG_ on : 8|1@1+ (1,0) [0|1] "" Board
 SG_ pump : 9|1@1+ (1,0) [0|1] "" Board
 SG_ spare : 16|16@1+ (1,0) [0|0] "" Board
BO_ 301 ArmStatus: 2 Board
 SG_ angle : 0|8@1+ (0.01,0) [0|2] "" Computer
 SG_ vacuum : 8|1@1+ (1,0) [0|1] "" Computer
"""
TOML = """
[mechanisms.arm]
positions = { down = 0.5, up = 1.5 }
at_end = "release"
device = { can = "Arm.angle", enable = "Arm.on", position = "ArmStatus.angle" }
[mechanisms.pump]
positions = { off = 0, on = 1 }
switch = true
at_end = "release"
device = { can = "Arm.pump", holding = "ArmStatus.vacuum" }
"""


def command(bench, mode, **targets):
    for name, target in targets.items():
        bench.publish(topics.mechanism_command(name), topics.MechanismCommand(target, mode))


def test_two_share_a_frame_that_is_sent_only_after_the_start_and_rests_without_commands(tmp_path):
    bench = CanBench(write_robot(tmp_path, DBC, TOML))
    command(bench, "release", arm=0.5, pump=0)
    bench.run(0.2)
    assert bench.sent("Arm") == []
    command(bench, "drive", arm=1.5, pump=1)
    assert bench.sent("Arm")[-1] == [1.5, True, True, 0]
    command(bench, "drive", arm=7.0)
    assert bench.sent("Arm") == []
    bench.run(0.41)
    assert bench.sent("Arm")[-1] == [1.5, False, False, 0]


def test_its_signals_become_reports_and_a_silent_bus_a_fault(tmp_path):
    bench = CanBench(write_robot(tmp_path, DBC, TOML))
    arm, pump = (bench.listen(topics.mechanism_report(name)) for name in ("arm", "pump"))
    bench.frame("ArmStatus", angle=0.75, vacuum=1)
    assert arm + pump == [topics.MechanismReport(0.75), topics.MechanismReport(holding=True)]
    bench.run(1.2)
    assert arm[-1].fault == "CAN is down"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("device.can=Amr.angle", "device.can: no frame is named Amr; did you mean Arm"),
        ("device.position=ArmStatus.angel", "no signal angel; it has angle, vacuum"),
        ("positions.up=3", "angle = 3 is not within 0 to 2"),
        ("device.can=Arm.spare", "steps are too coarse for 0.5"),
        ("device.enable=Arm.pump", "has that signal too"),
        ("device.can=Lift.height", "set cand.outputs.Lift = false"),
    ],
)
def test_a_wrong_signal_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        CanBench(write_robot(tmp_path, DBC, TOML), f"mechanisms.arm.{change}")
