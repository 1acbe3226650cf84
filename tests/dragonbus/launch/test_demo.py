import json
import re
import signal

import pytest

from bus import Broker, Client, InputError
from bus.net.address import domain_address
from dragonbus.config import load_config
from dragonbus.launch.live_match import play_live
from dragonbus.launch.ports import is_served
from tests.system.processes import descendants, living, wait_for

DEMO = ("demo", "toy.toml", "--headless", "--set", "match.duration=600")


def test_demo_shows_progress_and_the_score_beside_another_bus(shell):
    address = domain_address(shell.domain)
    with Broker(address), Client("watcher", address) as watcher:
        demo = shell.start(*DEMO, "--set", "match.duration=6")
        out, err = demo.communicate()
        assert [process.name for process in watcher.registry().processes] == ["watcher"]
    assert demo.returncode == 0, err
    assert "Score: 7 for green, 2 for the opponent" in out
    assert "export DRAGONBUS_DOMAIN=" in err
    assert "\x1b" not in err and "\r" not in err


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_demo_is_found_without_flags_and_leaves_nothing_behind(shell, ending):
    demo = shell.start(*DEMO)
    assert any("score  3" in line for line in demo.stderr)
    assert "auto_start=True" in shell.robot.folder.log("starter").read_text()
    family = descendants(demo.pid)
    assert len(family) == 6
    demo.send_signal(ending)
    assert "Traceback" not in demo.communicate()[1]
    if ending == signal.SIGKILL:
        wait_for(lambda: not living(family), "the orphans to leave", 20)
    assert not living(family)


def test_demo_serves_the_monitor_and_ends_when_supervisord_is_killed(shell):
    demo = shell.start("demo", "toy.toml", "--set", "match.duration=600")
    url = next(line.split()[1] for line in demo.stderr if line.startswith("Monitor: "))
    address = url.removeprefix("http://")
    wait_for(lambda: is_served(address), "the monitor")
    port = address.strip("/").split(":")[1]
    assert "using it" in shell.run("demo", "toy.toml", "--port", port, status=2)
    assert any("score  3" in line for line in demo.stderr)
    family = shell.family()
    family[0].kill()
    assert "supervisord was stopped" in demo.communicate()[1]
    assert demo.returncode == 2
    wait_for(lambda: not living(family), "the orphans to leave", 20)


def test_demo_names_a_service_that_cannot_start(shell, home):
    (home / "beat.broken").touch()
    message = shell.run(*DEMO, status=2)
    assert "beat cannot start" in message and "the gearbox is missing" in message
    assert not shell.robot.folder.is_taken()


def test_a_live_match_never_overwrites_a_recording(home):
    (home / "old.mcap").write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        play_live(load_config(home / "toy.toml", check=False), home / "old.mcap")


def test_a_service_that_raises_makes_a_live_match_bad(shell, home):
    (home / "undecided").touch()
    options = "--set", "services.belt=toy:Brittle", "--set", "match.duration=1"
    match = shell.start("match", "toy.toml", "--live", "--json", *options)
    assert any("belt stopped" in line for line in match.stderr)
    (home / "undecided").unlink()
    result = json.loads(match.communicate()[0])
    (crash,) = result["crashes"]
    assert re.fullmatch(r"belt (at \S+ s|before the start): RuntimeError: the belt snapped", crash)
    assert (match.returncode, result["score"]) == (1, 7)
