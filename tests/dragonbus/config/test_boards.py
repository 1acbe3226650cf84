import pytest

from bus import InputError
from bus.message import decoder_for
from dragonbus.config import load_config
from dragonbus.launch.process_list import process_names, with_simulated_devices
from dragonbus.launch.simulated_ports import simulated_port
from dragonbus.matches import play
from dragonbus.recordings import assert_replays
from drivers.blocking_port import BlockingPort
from drivers.stream_port import StreamPort
from services.board import Board
from services.topics import POSE

TALKER = "services.board=tests.services.board.rig:Talker"
NO_CAN = (TALKER, "services.cand=false", "devices.board=/dev/ttyACM0", "board.baudrate=9600")
SHORT = ("match.duration=4", "match.strategy=line")


class WheelsOnly(Board):
    def send_wheels(self, left, right):
        pass


def distance_driven(config, **options):
    poses = []

    def tap(envelope):
        if envelope.publication.topic == POSE.name:
            poses.append(decoder_for(POSE.type)(envelope.payload))

    assert play(config, taps=[tap], survive_crashes=False, **options).clean
    return max(pose.x for pose in poses) - poses[0].x


def test_the_simulator_takes_the_boards_place_and_the_match_replays(tmp_path):
    config = load_config("reference", [*NO_CAN, *SHORT, "robot.control=goals"])
    assert distance_driven(config, record=tmp_path / "m.mcap") > 0.3
    assert "board" in assert_replays(tmp_path / "m.mcap").services
    assert config.spec("display").config.parts == ("board", "rangefinder", "application")
    assert "cand" in process_names(config, sim=True)
    assert "cand" not in process_names(config, sim=False)


def test_a_board_beside_a_teams_own_can_bus_is_simulated_too(tmp_path):
    (tmp_path / "pump.dbc").write_text(
        'VERSION ""\nBO_ 33 Pump: 1 Computer\n SG_ on : 0|1@1+ (1,0) [0|1] "" Board\n'
    )
    cand = load_config("reference").spec("cand").config
    (tmp_path / "robot.toml").write_text(
        'extends = "reference"\ncan.layouts = ["pump.dbc"]\n'
        'cand.outputs.Pump = { topic = "act/pump" }\n'
        + "".join(
            f"cand.{table}.{name} = false\n"
            for table in ("inputs", "outputs", "lamps")
            for name in getattr(cand, table)
        )
    )
    assert distance_driven(load_config(tmp_path, [TALKER, *SHORT])) > 0.3


def test_a_real_robots_cures_do_not_upset_a_sound_simulated_one():
    cures = ("wiring.motors=[-1,-2]", "rangefinder.upside_down=true")
    assert distance_driven(load_config("reference", [*cures, *SHORT])) > 0.3


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["robot.control=goals"], 'needs send_drive, .* did you mean robot.control = "wheels"'),
        (["wiring.motors=[1,1]"], "each number from 1 once"),
        (["wiring.encoders=[1,2,3]"], "need 2 numbers"),
        (["robot.control=goals", "wiring.motors=[-1,2]"], "rewire it"),
        (['mechanisms.arm={positions={a=0,b=1},device={board="arm"}}'], "no method send_mechanism"),
        (["services.second=services.board:Board"], "set second.address"),
    ],
)
def test_a_board_that_does_not_fit_the_config_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_config("reference", [*NO_CAN, f"services.board={__name__}:WheelsOnly", *overrides])


def test_a_simulated_robot_opens_only_loopback_ports():
    config = with_simulated_devices(load_config("eurobot2009", NO_CAN))
    for name in ("cand", "recognizer"):
        port = config.spec(name).config.port()
        assert simulated_port(port) is port
    for port in (StreamPort("/dev/null"), BlockingPort(pytest.fail, "pins", 0.1, 0.3, 1.0)):
        with pytest.raises(OSError, match="opens no real device"):
            simulated_port(port).open()
