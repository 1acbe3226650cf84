import codecs
import json
import os
import signal
import subprocess
import sys
import tomllib

import pytest

from bus import InputError
from dragonbus.config import load_config
from dragonbus.tools.calibration import SquareDrive, calibrate_live, calibrate_simulated, save
from services import topics
from tests.services.motion_rig import Rig

HIDDEN = ("sim.wheel_error=[0.006,-0.004]", "sim.track_error=0.012")
TRUTH = {"left_wheel": 1.006, "right_wheel": 0.996, "track": 1.012}
TYPED = """\
# Our robot, with its caf\u00e9 wheels.
extends = "reference"

[Calibration]  # from last year
Left_Wheel = 1.02  # worn

[sim]
wheel_error = [0.006, -0.004]
track_error = 0.012
"""
COMMAND = (sys.executable, "-m", "dragonbus", "calibrate")


def calibrate(folder, *arguments):
    environment = {**os.environ, "DRAGONBUS_DOMAIN": f"calibrate-{os.getpid()}"}
    return subprocess.run(
        [*COMMAND, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_it_recovers_the_hidden_errors_and_rewrites_only_its_own_keys(tmp_path):
    path = tmp_path / "robot.toml"
    path.write_text(TYPED, encoding="utf-8")
    done = calibrate(tmp_path, "--sim", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["factors"] == pytest.approx(TRUTH, abs=0.001)
    saved = load_config(path).spec("localizer").config.calibration
    assert {key: getattr(saved, key) for key in TRUTH} == pytest.approx(TRUTH, abs=0.001)
    lines = path.read_text(encoding="utf-8").splitlines()
    assert [line for line in TYPED.splitlines() if line not in lines] == [TYPED.splitlines()[4]]
    assert lines[4].endswith("# worn")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "place",
    [
        ("reference",),
        ("eurobot2009",),
        ("reference", "table.beacons=[]", "table.wall_height=0.5"),
    ],
)
def test_it_does_so_from_beacons_or_from_walls(place, seed):
    config = load_config(place[0], [*place[1:], *HIDDEN, f"match.seed={seed}"])
    result = calibrate_simulated(config, SquareDrive(1.3, 3, 0.5))
    assert not result.fault
    assert result.factors == pytest.approx(TRUTH, abs=0.001)


DRIVEN = ("sim.drive_error=[0.01,-0.008]", "sim.roller_slip=[0.01,0.05,0.03]")
LEFT, RIGHT, SLIP = 1.01 * 0.99, 0.992 * 0.99, {"sideways": 0.95 / 0.99, "turn": 0.97 / 0.99}
THREE = {"first_wheel": LEFT, "second_wheel": RIGHT, "third_wheel": RIGHT, **SLIP}
FOUR = {**THREE, "second_wheel": LEFT, "fourth_wheel": RIGHT}
OTHER_BASES = {
    "robot.drive=mecanum robot.control=velocity": (FOUR, 0.01),
    "robot.drive=omni3": (THREE, 0.01),
    "robot.drive=omni4": (FOUR, 0.01),
    "robot.control=velocity": (TRUTH, 0.001),
    "robot.control=goals": (TRUTH, 0.001),
    "robot.odometry_wheels=false": ({"left_wheel": 1.01, "right_wheel": 0.992, "track": 1}, 0.001),
}


@pytest.mark.slow
@pytest.mark.parametrize("base", OTHER_BASES)
def test_it_recovers_the_hidden_errors_of_every_base(base):
    truth, within = OTHER_BASES[base]
    config = load_config("reference", [*base.split(), *HIDDEN, *DRIVEN])
    result = calibrate_simulated(config, SquareDrive(1.3, 3, 0.5))
    print(base, max(abs(result.factors[key] - truth[key]) for key in truth), result)
    assert not result.fault
    assert result.factors == pytest.approx(truth, abs=within)


@pytest.mark.parametrize("base", OTHER_BASES)
def test_the_true_factors_make_each_bases_odometry_true(base):
    known = [f"calibration.{key}={factor}" for key, factor in OTHER_BASES[base][0].items()]
    rig = Rig(*base.split(), *HIDDEN, *DRIVEN, *known, "sim.noise=0", "table.beacons=[]")
    rig.move("go_to", (1.1, 1.0), ending=topics.Ending(2.0))
    rig.runner.run(0.5)  # the odometry is published only ten times a second
    distance, degrees = rig.error(topics.ODOMETRY_POSE)
    assert distance < 0.002
    assert degrees < 0.1


def test_it_refuses_where_there_is_nothing_to_measure_against():
    with pytest.raises(InputError, match="nothing to measure against"):
        calibrate_simulated(load_config("reference", ["table.beacons=[]"]), SquareDrive(1, 1, 0.5))


def test_a_table_with_no_room_is_named_as_the_cause():
    config = load_config("reference", ["table.size=[0.8,0.8]", "table.wall_height=0.5"])
    assert "no room" in calibrate_simulated(config, SquareDrive(1, 1, 0.5)).fault


def test_with_no_robot_it_says_what_to_do(tmp_path):
    done = calibrate(tmp_path, "reference")
    assert done.returncode == 2
    assert "--sim" in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "typed", [TYPED, "a = 1 # one", "calibration.track = 1\n[b]\n", "calibration = {track = 1}\n"]
)
def test_a_file_is_saved_however_it_was_typed(tmp_path, typed, encoding):
    path = tmp_path / "robot.toml"
    path.write_text(typed, encoding=encoding, newline="\r\n")
    save(path, TRUTH)
    data = path.read_bytes()
    assert not data.startswith(codecs.BOM_UTF8)
    assert "\n" not in typed or data.count(b"\n") == data.count(b"\r\n")
    tables = {name.lower(): table for name, table in tomllib.loads(data.decode()).items()}
    assert {key.lower(): value for key, value in tables["calibration"].items()} == TRUTH
    assert data.count(b"#") == typed.count("#")


@pytest.mark.slow
def test_on_a_live_bus_it_measures_and_an_interrupted_run_stops_the_robot(launch):
    live = launch("reference", *HIDDEN)
    with subprocess.Popen([*COMMAND, "reference", "--bus", live.address]) as interrupted:
        try:
            live.wait_moving()
        finally:
            interrupted.send_signal(signal.SIGINT)
    assert interrupted.returncode == 1
    live.wait(topics.MATCH, lambda match: match.phase == "waiting")
    live.wait(topics.POSE, lambda pose: pose.speed == pose.turn_rate == 0)

    result = calibrate_live(live.config, SquareDrive(1.3, 2, 0.5), live.address, None)
    assert result.factors == pytest.approx(TRUTH, abs=0.001), result
    live.wait(topics.MATCH, lambda match: match.phase == "waiting")
