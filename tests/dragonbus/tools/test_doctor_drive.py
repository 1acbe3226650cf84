import json
import math
import random
import signal
import subprocess
import sys
import typing

import pytest
from typer.testing import CliRunner

from dragonbus.cli.app import build_app
from dragonbus.config import load_config
from dragonbus.matches import play
from dragonbus.tools.doctor.drive import examine_simulated
from dragonbus.tools.doctor.drive.simulated import _SimulatedPerson
from services import topics
from sim.robots.wiring import WiringFault
from sim.topics import SCENE
from tests.system.live import live_robot
from tests.system.processes import wait_for

FAULTS = typing.get_args(WiringFault)


def examine(*overrides, game="eurobot2009"):
    return examine_simulated(load_config(game, overrides))


def miswired(*faults):
    return f"sim.wiring={json.dumps(faults)}"


def mix(seed):
    draw = random.Random(seed)
    faults = [fault for fault in FAULTS if draw.random() < 0.5]
    yaw = draw.choice((0, 90, 180, -90, round(draw.uniform(-180, 180))))
    return [f"match.seed={seed}", miswired(*faults), f"sim.lidar_yaw_deg={yaw}"]


def test_it_names_each_fault_and_its_settings_leave_none():
    faults = [miswired("left_motor_reversed", "encoders_swapped", "lidar_mirrored")]
    faults += ["sim.lidar_yaw_deg=37", "sim.wheel_error=[0.15,0.1]", "sim.track_error=-0.12"]
    arguments = ["doctor", "reference", "--drive", "--sim", "--json"]
    result = CliRunner().invoke(build_app(), [*arguments, *(f"--set={each}" for each in faults)])
    report = json.loads(result.stdout)
    assert result.exit_code == 1 and not report["ok"]
    details = {check["check"]: check["detail"] for check in report["checks"]}
    assert details["motors"] == "the left motor is reversed"
    assert details["encoders"] == "the left and right encoders are swapped"
    cures = dict(setting.split("=") for setting in report["settings"])
    assert float(cures["robot.rangefinder.heading_deg"]) == pytest.approx(37, abs=1)
    assert float(cures["calibration.left_wheel"]) == pytest.approx(1.15, abs=0.015)
    assert float(cures["calibration.track"]) == pytest.approx(0.88, abs=0.015)
    again = examine(*faults, *report["settings"], game="reference")
    assert not again.settings and {check.status for check in again.checks} == {"ok"}


def test_a_wrong_cure_is_corrected():
    found = examine(miswired("right_motor_reversed"), "wiring.motors=[2,1]", game="reference")
    assert found.settings == ["wiring.motors=[1,-2]"]


def test_nothing_moves_without_consent(monkeypatch):
    seen = []
    monkeypatch.setattr(_SimulatedPerson, "agrees", lambda person, text: seen.append(person))
    found = examine(game="reference")
    assert [check.detail for check in found.checks] == ["the robot was not allowed to move"]
    assert seen[0]._simulator.body.driven == [0.0, 0.0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50))
def test_the_settings_for_a_mix_of_faults_lead_to_a_clean_match(seed):
    settings = examine(*mix(seed)).settings
    result = play(load_config("eurobot2009", [*mix(seed), *settings]))
    print(seed, result.score, settings)
    assert result.clean and result.score >= 10


@pytest.mark.slow
@pytest.mark.parametrize("control", ["wheels", "velocity", "goals"])
@pytest.mark.parametrize("drive", ["differential", "omni3", "omni4", "mecanum"])
def test_every_base_is_found_sound_and_is_cured_or_told_to_rewire(drive, control):
    base = [f"robot.drive={drive}", f"robot.control={control}"]
    assert {check.status for check in examine(*base).checks} == {"ok"}
    faults = [*base, miswired("motors_swapped", "right_encoder_reversed"), "sim.lidar_yaw_deg=-100"]
    found = examine(*faults)
    if control == "wheels" or (control == "velocity" and drive in ("differential", "omni3")):
        assert {check.status for check in examine(*faults, *found.settings).checks} == {"ok"}
    else:
        assert any(check.status == "failed" and "rewire" in check.remedy for check in found.checks)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mirrored", "turned round"])
def test_a_whole_board_that_takes_goals_is_cured(kind):
    part = "swapped" if kind == "mirrored" else "reversed"
    faults = ["robot.control=goals", miswired(*(fault for fault in FAULTS if part in fault))]
    result = play(load_config("eurobot2009", [*faults, *examine(*faults).settings]))
    assert result.clean and result.score >= 10


@pytest.mark.slow
def test_live_it_asks_first_and_ctrl_c_stops_the_robot():
    room = ("table.start=[1.2,1.0]", "table.wall_height=1", "sim.bystanders=0")
    with live_robot("reference", *room) as live:
        command = [sys.executable, "-m", "dragonbus", "doctor", "reference", "--drive"]
        command += ["--bus", live.address]
        refused = subprocess.run(command, input="no\n", capture_output=True, text=True)
        assert refused.returncode == 1 and "not allowed to move" in refused.stdout
        assert live.wait(SCENE).robots[0].x == pytest.approx(1.2)
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as doctor:
            doctor.stdin.write("yes\n")
            doctor.stdin.flush()
            live.wait(topics.POSE, lambda pose: pose.speed > 0.03)
            doctor.send_signal(signal.SIGINT)
            assert doctor.wait(30)
        live.wait(topics.MATCH, lambda match: match.phase == "waiting" and match.round == 1)
        wait_for(lambda: math.isclose(live.wait(topics.POSE).speed, 0, abs_tol=1e-3), "rest")
        answers = "yes\n\nforward\n\ncounterclockwise\n"
        done = subprocess.run([*command, "--json"], input=answers, capture_output=True, text=True)
        assert json.loads(done.stdout)["ok"], done.stdout
