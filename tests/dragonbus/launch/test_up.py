import json
import tempfile

import psutil
import pytest

from bus import Broker
from bus.net.address import domain_address
from dragonbus.launch.conf import checkout_conf
from dragonbus.launch.logs import Logs
from tests.paths import ROOT
from tests.system.processes import living, wait_for

CHECKOUT_CONF = ROOT / "supervisord.conf"


def log(shell, name):
    return "\n".join(Logs(shell.robot.folder, name).new_lines())


def test_up_status_restart_logs_down(shell, home):
    shell.run("up", "toy.toml", "--sim", "--set", "devices.can=socketcan:can0")
    before, family = shell.status(), shell.family()
    assert set(before) == {"broker", "beat", "cand", "sim", "starter"}
    assert all(process["ready"] and not process["restarts"] for process in before.values())
    assert "auto_start=False" in log(shell, "starter")
    assert "already running" in shell.run("up", "toy.toml", "--sim", status=2)

    (home / "toy.toml").write_text("no longer a config")
    shell.run("restart", "BEAT")
    assert shell.process("beat").pid != before["beat"]["pid"]
    assert shell.process("cand").pid == before["cand"]["pid"]
    assert "did you mean 'beat'" in shell.run("restart", "beet", status=2)

    family += shell.family()
    assert shell.run("down") == "Stopped.\n"
    wait_for(lambda: not living(family))
    said = "word=100%(here)s ; žluť can=slcan:socket://127.0.0.1:"
    assert shell.run("logs", "beat").count(said) == 2


def test_commands_with_no_robot(shell):
    assert shell.run("down") == "No robot is running.\n"
    status = shell.start("status", "--json")
    assert json.loads(status.communicate()[0])["running"] is False
    assert status.returncode == 1
    assert "dragonbus up" in shell.run("restart", "guard", status=2)
    assert "no logs" in shell.run("logs", status=2)


def test_two_ups_at_once_give_one_robot(shell):
    rivals = [shell.start("up", "toy.toml", "--only", "broker,cand") for _ in range(2)]
    assert sorted(rival.wait() for rival in rivals) == [0, 2]
    assert len(shell.family()) == 3


def test_another_domain_cannot_drive_the_same_motors(shell, other_shell):
    same = ["--set", f"devices.can=virtual:{shell.domain}"]
    shell.run("up", "toy.toml", "--only", "broker,cand", *same)
    assert "already drives" in other_shell.run("up", "toy.toml", *same, status=2)
    assert "already drives" in other_shell.run(
        "run", "cand", "--config", "toy.toml", *same, status=2
    )


def test_services_may_start_before_the_broker_but_up_never_joins_one_unasked(shell):
    with Broker(domain_address(shell.domain)):
        assert "--without broker" in shell.run("up", "toy.toml", status=2)
    shell.run("up", "toy.toml", "--only", "beat")
    assert not shell.process("beat").ready
    with Broker(domain_address(shell.domain)):
        shell.wait_ready()
        assert shell.process("beat").restarts == 0


def test_a_service_that_cannot_start_is_named_and_tried_for_ever(shell, home):
    (home / "beat.broken").touch()
    message = shell.run("up", "toy.toml", "--only", "broker,beat", status=1)
    assert "beat cannot start" in message
    assert "toy.py" in message and "the gearbox is missing" in message
    wait_for(lambda: shell.process("beat").restarts > 4, "more tries than supervisord's own four")
    (home / "beat.broken").unlink()
    shell.wait_ready()


def test_killing_supervisord_leaves_no_orphan_and_no_stale_lock(shell, home):
    shell.run("up", "toy.toml", "--without", "cand", "--sim")
    family = shell.family()
    (home / "beat.hang").touch()
    wait_for(lambda: "hanging" in log(shell, "beat"))
    stopped = psutil.Process(shell.process("sim").pid)
    stopped.suspend()
    # The kernel wakes an orphan only if each of its threads had stopped before the parent died.
    threads = [psutil.Process(thread.id) for thread in stopped.threads()]
    wait_for(lambda: all(thread.status() == psutil.STATUS_STOPPED for thread in threads))
    family[0].kill()
    wait_for(lambda: not living(family), "the orphans to leave", 20)
    shell.run("up", "toy.toml", "--only", "broker")


def test_foreground_stops_the_robot_on_sigterm(shell):
    up = shell.start("up", "toy.toml", "--only", "broker,beat", "--foreground")
    assert "is up" in up.stdout.readline()
    family = shell.family()
    up.terminate()
    assert up.wait() == 0
    assert not living(family)


def test_the_checkouts_conf_is_the_generated_one():
    assert CHECKOUT_CONF.read_text() == checkout_conf(), "python -m dragonbus.launch.conf"


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_plain_supervisord_in_a_deep_folder(shell, home, whole):
    conf = CHECKOUT_CONF.read_text()
    (home / "supervisord.conf").write_text(conf if whole else conf.split("[program:recorder]")[0])
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        shell.env |= {"HOME": short, "PATH": "/usr/bin:/bin"}
        shell.run("-c", "supervisord.conf", module="supervisor.supervisord")
        shell.wait_ready()
        family = shell.family()
        assert "already running" in shell.run("up", "toy.toml", status=2)
        control = {"module": "supervisor.supervisorctl"}
        shell.run("-c", "supervisord.conf", "restart", "broker", **control)
        shell.run("-c", "supervisord.conf", "shutdown", **control)
        wait_for(lambda: not living(family))

        shell.run("up", "toy.toml", "--only", "broker")
        second = shell.run("-c", "supervisord.conf", module="supervisor.supervisord", status=2)
        assert "already running" in second
