import math
import random

import pytest

from configs.mechanism_topics import MechanismCommand, mechanism_command, mechanism_report
from services import topics
from services.topics import Wheels
from tests.services.board.rig import BoardBench, Talker, goal

AHEAD = (topics.WHEELS, Wheels(0.5, 0.25))


def test_nothing_is_sent_while_the_board_may_be_booting():
    bench = BoardBench()
    for _ in range(19):
        bench.publish(*AHEAD)
        bench.run(0.1)
    assert bench.lines() == []
    bench.run(0.2)
    assert bench.lines()[:2] == ["HELLO", "W 0 0"]
    assert bench.lamps["board"] == ("red", "the board is silent")


def test_a_command_goes_out_once_and_then_expires():
    bench = BoardBench()
    bench.say("counts 0 0", 10)
    bench.lines()
    bench.publish(*AHEAD)
    bench.say("counts 0 0", 14)
    assert bench.lines() == ["W 0.5 0.25"]
    bench.say("counts 0 0", 15)
    assert bench.lines() == ["W 0 0"] * 3
    assert bench.lamps == {"board": ("green", "")}


def test_a_late_or_senseless_command_moves_nothing():
    bench = BoardBench()
    bench.say("counts 0 0", command=(topics.WHEELS, Wheels(math.nan, 1.0)))
    bench.say("counts 0 0", 3, command=(topics.WHEELS, Wheels(math.inf, 1.0)))
    bench.runner.interfere = lambda message, _: 0.35 * (message.publication.topic == "guard/wheels")
    bench.say("counts 0 0", 30, command=AHEAD)
    assert set(bench.lines()) == {"HELLO", "W 0 0"}


def test_commands_do_not_pile_up_on_a_slow_line():
    bench = BoardBench("board.baudrate=2400")
    bench.say("counts 0 0", 100, command=AHEAD)
    assert 0.8 * 480 < sum(len(line) + 1 for line in bench.lines()) < 480 + 30


@pytest.mark.parametrize("step", [900, -900])
@pytest.mark.parametrize("signed", [0, 2**15])
def test_narrow_counters_are_followed_through_their_wrap(step, signed):
    bench = BoardBench()
    heard = bench.listen(topics.ODOMETRY)
    for count in range(0, 200 * step, step):
        bench.say(f"short {(count + signed) % 2**16 - signed} 7")
    assert [frame.left for frame in heard] == [c % 2**24 for c in range(0, 200 * step, step)]
    assert [frame.uptime for frame in heard] == list(range(1, 201))


def test_changes_of_counts_are_added_up():
    bench = BoardBench("robot.odometry_wheels=false")
    heard = bench.listen(topics.MOTOR_ODOMETRY)
    bench.say("count_changes 10 -3", 5)
    assert (heard[-1].left, heard[-1].right) == (50, 2**24 - 15)


def test_one_wild_report_is_noise_and_two_are_a_restart():
    bench = BoardBench()
    heard = bench.listen(topics.ODOMETRY)
    for left in (500000, 50010, 500020, 3, 5, 8):
        bench.say(f"counts {left} {left}")
    assert [(f.left, f.uptime) for f in heard] == [(500000, 1), (500020, 2), (0, 0), (3, 1)]


def test_a_restarted_service_goes_on_counting():
    bench = BoardBench()
    heard = bench.listen(topics.ODOMETRY)
    for count in range(0, 90000, 900):
        bench.say(f"short {count % 2**16} 0")
    bench.runner.kill("board", restart_after=0.1)
    bench.run(0.2)
    bench.say(f"short {95000 % 2**16} 0")
    assert heard[-1].left == 95000 and heard[-1].uptime > heard[-2].uptime


def test_holonomic_wheels_and_a_velocity_pass_with_their_cures():
    bench = BoardBench("robot.drive=omni3", "wiring.motors=[2,-1,3]", "wiring.encoders=[-3,2,1]")
    heard = bench.listen(topics.WHEEL_ODOMETRY)
    bench.say(
        "counts 1 2 3", 2, command=(topics.WHEEL_SPEEDS, topics.WheelSpeeds(0.1, 0.2, 0.3, 0))
    )
    assert bench.lines()[-1] == "W -0.2 0.1 0.3"
    assert heard[-1] == topics.WheelOdometry(2**24 - 3, 2, 1, 0, 2)
    bench = BoardBench("robot.control=velocity", "wiring.motors=[2,1]")
    bench.say("pose 0 0 0", 2, command=(topics.BASE_VELOCITY, topics.BaseVelocity(0.5, 0.0, 1.0)))
    assert [round(float(word), 6) for word in bench.lines()[-1].split()[1:]] == [0.5, 0, -1]


def test_garbage_and_an_adapter_that_raises_show_on_the_lamp_and_publish_nothing():
    bench, draw = BoardBench("robot.control=velocity"), random.Random(0)
    poses, cords = bench.listen(topics.BASE_POSE), bench.listen(topics.START_CORD)
    for line in (
        "pose 1 2",
        "pose -nan 0 0",
        "pose 1e9 0 0",
        "cord no",
        "battery -1",
        "counts 1 2",
    ):
        bench.say(line)
        bench.say("pose 1 2 3", 3)
        bench.send(draw.randbytes(500) + b"\n")
    assert {(pose.x, pose.y, pose.heading) for pose in poses} == {(1, 2, 3)} and not cords
    assert bench.lamps["board"][0] == "yellow"
    assert bench.lamps["board"][1].startswith("cannot read 'pose 1 2': TypeError")
    for _ in range(10):
        bench.send(b"\xf0\x80\n")
        bench.run(0.05)
    assert bench.lamps["board"] == ("red", "only noise: check the baud rate and the framing")


class Brittle(Talker):
    def send_wheels(self, left, right):
        self.send(f"L {left:g}")
        self.send(f"R {bytes([int(right * 1000)])[0]}")


def test_a_command_that_cannot_be_made_stops_the_board():
    bench = BoardBench(board=Brittle)
    bench.say("counts 0 0", 5)
    bench.lines()
    bench.say("counts 0 0", 3, command=(topics.WHEELS, Wheels(0.5, 0.5)))
    assert set(bench.lines()) == {"L 0", "R 0"}
    assert bench.lamps["board"][0] == "red" and "send_wheels fails" in bench.lamps["board"][1]


def test_switches_are_repeated_only_while_the_board_is_there():
    bench = BoardBench("board.flat_battery=11")
    buttons = bench.listen(topics.EMERGENCY_STOP)
    for line in ("stop_button 0", "cord 0", "battery 10.5"):
        bench.say(line)
    bench.say("counts 0 0", 50)
    assert len(buttons) >= 6
    levels = {part: level for part, (level, _) in bench.lamps.items()}
    assert levels == {"board": "green", "power": "green", "cord": "yellow", "battery": "red"}
    bench.unplug()
    buttons.clear()
    bench.plug()
    bench.say("counts 0 0", 50)
    assert not buttons and bench.lamps["power"][0] == "red"


def test_proximity_sensors_that_the_board_lacks_are_named():
    bench = BoardBench("robot.proximity=[{x=0.0}]")
    heard = bench.listen(topics.PROXIMITY_READING)
    bench.say("counts 0 0", 5)
    assert "set robot.proximity = []" in bench.lamps["board"][1]
    bench.say("proximity 0 0")
    assert heard[-1].distance > 0  # touching is not "nothing in range"


def test_a_mechanism_is_driven_reports_and_is_switched_off_when_commands_stop():
    pump = '{positions={off=0,on=1},switch=true,at_end="release",device={board="vac"}}'
    bench = BoardBench(f"mechanisms.pump={pump}")
    reports = bench.listen(mechanism_report("pump"))
    on = (mechanism_command("pump"), MechanismCommand(1.0, "drive"))
    bench.say("mechanism vac 1 1")
    bench.say("counts 0 0", 10, command=on)
    bench.say("counts 0 0", 20)
    assert [line for line in bench.lines() if line[0] == "M"] == ["M vac 1", "M vac 0"]
    assert len(reports) > 3 and reports[-1].holding is True


def goal_bench():
    bench = BoardBench("robot.control=goals")
    bench.say("pose 0 0 0", 10, command=goal(1, "STOP"))
    assert bench.lines()[0] == "HELLO"
    return bench, bench.listen(topics.BASE_STATUS)


def drive(bench, leg, start, end, also=""):
    for step in range(round(start * 100), round(end * 100)):
        bench.say(f"pose {(step + 1) / 100} 0 0\n{also}", command=leg)


def test_a_leg_goes_out_once_and_again_when_its_limit_changes():
    bench, status = goal_bench()
    drive(bench, goal(2, "DRIVE", x=1.0, limit=0.5), 0.0, 0.5)
    drive(bench, goal(2, "DRIVE", x=1.0, limit=0.2), 0.5, 1.0)
    assert not any(each.arrived for each in status)
    bench.say("arrived")
    bench.say("pose 1 0 0", 50, command=goal(2, "DRIVE", x=1.0, limit=0.1))
    assert bench.lines() == ["D 1.00 0.00 0.5", "D 1.00 0.00 0.2"]
    assert status[-1] == topics.BaseStatus(2, True, False)


def test_an_arrival_that_belongs_to_the_leg_before_does_not_count():
    bench, status = goal_bench()
    drive(bench, goal(2, "DRIVE", x=0.04, limit=0.5), 0.0, 0.03, also="arrived\nstuck")
    drive(bench, goal(3, "DRIVE", x=1.0, limit=0.5), 0.03, 0.5, also="arrived")
    assert not any(each.arrived or each.stuck for each in status)
    bench.say("stuck")
    assert status[-1] == topics.BaseStatus(3, False, True) and bench.lines()[-1] == "S"


def test_a_lost_leg_is_sent_again_and_a_board_that_never_moves_is_stuck():
    bench, status = goal_bench()
    bench.say("pose 0 0 0", 100, command=goal(2, "TURN", heading=1.0, limit=2.0))
    assert bench.lines() == ["T 1.00 2"] * 4 + ["S"]
    assert status[-1].stuck


def test_a_board_that_drives_on_after_its_goal_expired_is_stopped_again_and_again():
    bench, _ = goal_bench()
    drive(bench, goal(2, "DRIVE", x=2.0, limit=0.5), 0.0, 0.1)
    drive(bench, None, 0.1, 0.23)
    assert bench.lines() == ["D 2.00 0.00 0.5"]
    drive(bench, None, 0.23, 0.7)
    assert len(lines := bench.lines()) >= 3 and set(lines) == {"S"}


def test_after_a_reboot_the_leg_is_sent_again_in_the_boards_new_frame():
    bench, _ = goal_bench()
    poses = bench.listen(topics.BASE_POSE)
    drive(bench, goal(2, "DRIVE", x=1.0, limit=0.5), 0.0, 0.4)
    bench.lines()
    bench.say("restart")
    bench.say(f"pose 2 1 {math.pi / 2}", 10, command=goal(3, "DRIVE", x=0.6, limit=0.5))
    assert bench.lines() == ["HELLO", "S", "D 2.00 1.60 0.5"]
    assert poses[-10] == topics.BasePose(0.0, 0.0, 0.0, 0)
