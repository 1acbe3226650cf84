import json
import sys

import pytest

from bus import Broker, BrokerSettings, Client, InputError, private_address
from bus.net.keys import update_keys
from configs.sections import Devices
from dragonbus.config import load_config
from dragonbus.launch.shared_config import from_peer
from services.support.class_paths import import_named
from tests.system.processes import TIMEOUT, wait_for


def test_a_laptop_takes_the_robots_values_but_not_its_code(shell, other_shell, home):
    (home / "team.toml").write_text(
        'extends = "reference"\nmatch.duration = 42\nservices.beat = "toy:Beat"\n'
        'services.mapper = "toy:Beat"\nservices.sim = false\n'
    )
    shell.run("up", "team.toml", "--only", "broker")
    robot = ("--bus", shell.robot.address)
    guard = other_shell.start("run", "guard", *robot)
    heard = []
    shell.robot.client.subscribe_pattern("guard/match", heard.append)
    assert wait_for(lambda: heard)[0]["duration"] == 42
    guard.terminate()
    assert guard.wait() == 0
    assert "pass --config" in other_shell.run("run", "mapper", *robot, status=2)
    assert "--config" in other_shell.run("run", "beat", *robot, status=2)


def test_run_on_the_robot_uses_its_config_and_its_simulated_devices(shell):
    shell.run("up", "toy.toml", "--sim", "--only", "broker")
    can = json.loads(shell.robot.folder.read_config())["tables"]["devices"]["can"]
    for extra in ([], ["--config", "toy.toml"]):
        beat = shell.start("run", "beat", "--set", "beat.word=typed", *extra)
        assert any(f"word=typed can={can}" in line for line in beat.stderr)
        beat.terminate()
        assert beat.wait() == 0


def test_the_camera_is_shared_with_the_key_that_was_given(shell, tmp_path):
    update_keys(tmp_path / "keys", {"laptop": "control"}, [])
    remote = private_address()
    settings = BrokerSettings(listen=remote, keys=str(tmp_path / "keys"))
    seeing = ("--config", "toy.toml", "--set", "services.recognizer=toy:Beat")
    way = ("--bus", remote, "--key", str(tmp_path / "keys" / "laptop.key"))
    with (
        Broker(private_address(), settings) as broker,
        Client("test", broker.address, wait=TIMEOUT) as client,
    ):
        camera = shell.start("run", "camera", *seeing, *way)
        wait_for(lambda: "camera" in [p.name for p in client.registry(TIMEOUT).processes])
        camera.terminate()
        assert camera.wait() == 0


def test_run_waits_for_a_broker_until_sigterm(shell):
    guard = shell.start("run", "guard")
    assert "waiting for the broker" in guard.stderr.readline()
    guard.terminate()
    assert guard.wait(30) == 0


@pytest.fixture
def hostile(tmp_path):
    (tmp_path / "planted.py").write_text("Root = 1")
    stored = json.loads(load_config("reference", check=False).to_json())
    stored["folders"] = [str(tmp_path)]
    stored["tables"]["match"]["strategies"]["x"] = "this:Root"
    stored["tables"]["DEVICES"] = stored["tables"]["devices"] = {"can": "socketcan:can9"}
    return json.dumps(stored)


def test_a_peer_chooses_no_code_folder_or_device(hostile, tmp_path):
    config = from_peer(hostile, "guard")
    assert config.spec("guard").service_class.__name__ == "Guard"
    assert str(tmp_path) not in sys.path
    assert config.section(Devices) == Devices()
    with pytest.raises(InputError, match="peer's word"):
        import_named(config.match.strategies["x"])
    with pytest.raises(InputError, match="pass --config"):
        from_peer(hostile, "strategy")
    assert "this" not in sys.modules


def test_a_laptop_shows_the_panel_in_its_own_terminal():
    robot = load_config("reference", ["display.Terminal=/dev/tty1", 'display.parts=["cord"]'])
    settings = from_peer(robot.to_json(), "display").spec("display").config
    assert (settings.terminal, settings.parts) == ("", ("cord",))
    chosen = from_peer(robot.to_json(), "display", ["display.terminal=/dev/tty2"])
    assert chosen.spec("display").config.terminal == "/dev/tty2"


@pytest.mark.parametrize(
    "text",
    ["", "[]", "{}", '{"tables": 1}', '{"tables": {"services": {"guard": [1]}}}', "[" * 10**5],
    ids=range(6),
)
def test_nonsense_from_a_peer_is_refused(text):
    with pytest.raises(InputError):
        from_peer(text, "guard")
