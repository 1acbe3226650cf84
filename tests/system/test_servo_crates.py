"""The crate game of `dragonbus new`, with a real device for its gripper."""

import contextlib
import select
import socket
import threading
from urllib.parse import urlsplit

import pytest
import scservo_sdk

from bus.runners.live import LiveRunner
from configs.sections import Devices
from dragonbus.config import Config
from dragonbus.project import create_project
from services import topics
from tests.drivers.servos.rig import sdk_port, terminal
from tests.games.matches import assert_clean, played
from tests.system.live import live_robot

FULL_SCORE = 30
DBC = """VERSION ""
BO_ 20 Grip: 1 Computer
 SG_ shut : 0|8@1+ (0.01,0) [0|1] "" Board
BO_ 71 GripStatus: 1 Board
 SG_ shut : 0|8@1+ (0.01,0) [0|1] "" Computer
"""


@pytest.fixture(scope="module")
def crates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crates")
    create_project(folder)
    (folder / "grip.dbc").write_text(DBC)
    return folder / "robot.toml"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("device", "team"),
    [
        slow("feetech = 3", "blue"),
        ("feetech = 3, counts = [3000, 2000]", "yellow"),
        slow("scs = 3", "blue"),
        slow("dynamixel1 = 3", "yellow"),
        slow("dynamixel = 3", "blue"),
        slow('can = "Grip.shut", position = "GripStatus.shut"', "blue"),
    ],
)
def test_in_lockstep_with_an_adapter_that_echoes_and_loses_replies(crates, device, team):
    result, _ = played(
        crates,
        f"mechanisms.gripper.device={{ {device} }}",
        f'can.layouts=["reference.dbc", "{crates.with_name("grip.dbc")}"]',
        f"match.team={team}",
        "sim.servo_echo=true",
        "sim.servo_loss=0.05",
    )
    assert_clean(result)
    assert result.score == FULL_SCORE


@contextlib.contextmanager
def terminal_to(address):
    """The simulator's servo wire, as a serial device."""
    url = urlsplit(address)
    with socket.create_connection((url.hostname, url.port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def exchange(data):
            link.sendall(data)
            return link.recv(4096) if select.select([link], [], [], 0)[0] else b""

        with terminal(exchange, [link]) as path:
            yield path


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_live_with_the_gripper_on_a_terminal_that_the_makers_package_uses_too(crates):
    """The servo service runs here, because a simulated robot's own opens no serial device."""
    settings = ("mechanisms.gripper.device.feetech=3", "services.servos=false")
    with live_robot(crates, *settings, "match.duration=90") as live:
        address = Config.from_json(live.robot.folder.read_config()).section(Devices).servos
        with terminal_to(address) as path:
            with sdk_port(scservo_sdk, path) as port:
                assert scservo_sdk.sms_sts(port).ping(3) == (777, 0, 0)
            own = (f"devices.servos={path}", "services.servos=services.servos:ServoService")
            spec = live.config.with_overrides(own, check=False).spec("servos")
            runner = LiveRunner(spec, address=live.address)
            thread = threading.Thread(target=runner.run)
            thread.start()
            try:
                live.client.subscribe(report := topics.mechanism_report("gripper"))
                live.wait(report, lambda each: each.position == 0)
                live.pull_cord()
                result = live.verdict()
            finally:
                runner.stop()
                thread.join()
        log = "".join(live.robot.folder.log(n).read_text() for n in ("mechanisms", "strategy"))
    assert (result.score, result.collisions, result.violations) == (FULL_SCORE, 0, ()), log
