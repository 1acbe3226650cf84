"""Real processes on a real broker."""

import signal
import subprocess
import sys
import time

import pytest

from bus import Broker, BrokerSettings, Client, Topic, private_address, run_service
from bus.net.keys import BROKER_FILE, BrokerKey, ClientKey, read_key, update_keys
from bus.recording import Recording
from bus.recording.live_journal import LiveJournal
from dragonbus.config import load_config
from dragonbus.recordings import assert_replays, verify
from dragonbus.recordings.live_recorder import run_recorder
from dragonbus.recordings.summary import summarize
from services import topics
from tests.bus.recording import rig
from tests.bus.recording.rig import COMMAND, dragonbus, toy_config, write_messages


def serve(name, address, *overrides):
    config = toy_config(*overrides)
    if name == "recorder":
        run_recorder(config, address)
    else:
        text = config.to_json()
        run_service(
            config.spec(name),
            address=address,
            attachment=lambda identity, send: LiveJournal(identity, send, text),
        )


class Bus:
    def __init__(self, address, client):
        self.address, self.client = address, client
        self.heard, self.processes = [], []
        client.subscribe_raw("*", self.heard.append)
        client.flush()

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def spawn(self, *command):
        self.processes.append(subprocess.Popen([*map(str, command)]))
        return self.processes[-1]

    def serve(self, name, *overrides):
        script = f"import sys, {__name__} as t; t.serve(*sys.argv[1:])"
        return self.spawn(sys.executable, "-c", script, name, self.address, *overrides)

    def command(self, *arguments):
        return self.spawn(*COMMAND, *arguments, "--bus", self.address)

    def on(self, topic):
        return [envelope for envelope in self.heard[:] if envelope.publication.topic == topic]

    def wait_for(self, topic, count):
        """Until so many more messages have come."""
        goal = len(self.on(topic)) + count
        wait_until(lambda: len(self.on(topic)) >= goal)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.03)


def stop(*processes):
    for process in processes:
        process.terminate()
        assert process.wait(60) == 0


def is_caught_up(path, *names):
    if not (path.exists() and path.stat().st_size):
        return False
    summary = summarize(Recording(path))
    return set(names) <= set(summary.services) and not summary.journal_gaps


@pytest.fixture
def bus():
    with Broker(private_address()) as broker, Client("test", broker.address, deep=True) as client:
        live = Bus(broker.address, client)
        yield live
        live.close()


def test_a_live_run_with_a_killed_service_and_a_stalled_recorder_replays(bus, tmp_path):
    path = tmp_path / "live.mcap"
    sensor, controller = bus.serve("sensor"), bus.serve("controller", "controller.gain=5")
    bus.wait_for("toy/drive", 5)
    recorder = bus.serve("recorder", f"recorder.file={path}", "recorder.keep_free_mb=0")
    wait_until(lambda: is_caught_up(path, "sensor", "controller"))
    bus.wait_for("toy/drive", 12)
    controller.kill()
    controller.wait()
    controller = bus.serve("controller")
    wait_until(lambda: len({e.publication.session for e in bus.on("toy/drive")}) == 2)
    recorder.send_signal(signal.SIGSTOP)
    bus.wait_for("toy/drive", 20)  # the robot goes on
    recorder.send_signal(signal.SIGCONT)
    bus.wait_for("health", 3)
    stop(controller, sensor)
    bus.client.flush()
    stop(recorder)
    verdict = assert_replays(path)
    assert verdict.complete and verdict.services["controller"].runs == 2
    assert verdict.services["sensor"].outputs >= bus.on("toy/level")[-1].seq + 1
    changed = verify(path, overrides=["controller.gain=3"]).services["controller"]
    assert changed.first_difference.time == pytest.approx(bus.on("toy/drive")[9].sent, abs=1e-6)


def test_a_killed_recorder_loses_at_most_a_second(bus, tmp_path):
    path = tmp_path / "killed.mcap"
    bus.serve("sensor")
    recorder = bus.command("record", path)
    wait_until(lambda: is_caught_up(path, "sensor"))
    size = path.stat().st_size
    wait_until(lambda: path.stat().st_size > size)  # so that a starved recorder is not blamed
    bus.wait_for("toy/level", 6)
    killed = bus.client.now
    recorder.kill()
    recorder.wait()
    verdict = assert_replays(path)
    assert not verdict.complete and killed - verdict.end < 1.0
    dragonbus("recover", path, tmp_path / "whole.mcap")
    assert (
        len(rig.official_messages(tmp_path / "whole.mcap")) == summarize(Recording(path)).messages
    )


def test_a_full_disk_lights_the_lamp(bus, tmp_path):
    recorder = bus.serve("recorder", f"recorder.folder={tmp_path}", "recorder.keep_free_mb=1e12")
    bus.client.subscribe(topics.HEALTH)
    bus.wait_for("health", 3)
    lamp = bus.client.latest(topics.HEALTH)
    assert (lamp.part, lamp.level) == ("recorder", "red") and "disk is full" in lamp.text
    stop(recorder)


def test_record_takes_only_what_is_asked_and_each_message_once(bus, tmp_path):
    path = tmp_path / "some.mcap"
    bus.client.publish(topics.LIFT, topics.Lift(0.1))
    bus.client.publish(topics.JAWS, topics.Jaws(0, 0))
    bus.client.flush()
    dragonbus("record", path, "act/l*", "*/lift", "--duration", 1, "--bus", bus.address)
    assert [m.decode() for m in Recording(path).everything()] == [{"height": 0.1}]
    assert "never overwritten" in dragonbus("record", path, "--bus", bus.address, expect=2).stderr
    inside_a_file = path / "a.mcap"
    assert "cannot be" in dragonbus("record", inside_a_file, "--bus", bus.address, expect=2).stderr


def test_play_keeps_pace_and_gives_latched_values_first(bus, toy):
    dragonbus("play", toy, "--start", 1.52, "--end", 2.52, "--speed", 2, "--bus", bus.address)
    bus.client.flush()
    wanted = [
        *list(Recording(toy).messages(["toy/mode"]))[-1:],
        *Recording(toy).messages(["toy/*"], 1.52, 2.52),
    ]
    assert [e.payload for e in bus.heard] == [m.envelope.payload for m in wanted]
    assert bus.heard[-1].sent - bus.heard[0].sent > 0.4


def test_play_leaves_out_motor_commands_unless_asked(bus, tmp_path):
    config = load_config("reference", ["cand.outputs.Arm.topic=arm/angle"], check=False)
    arm = Topic("arm/angle", topics.Lift)
    items = [
        (0.0, topics.WHEELS, topics.Wheels(1, 1)),
        (0.0, topics.VELOCITY, topics.Velocity(1, 0)),
        (0.0, topics.LIFT, topics.Lift(1)),
        (0.0, arm, topics.Lift(1)),
        (0.0, Topic("mechanisms/claw/command", topics.Lift), topics.Lift(1)),
        (0.1, topics.BATTERY, topics.Battery(12)),
    ]
    path = write_messages(tmp_path / "a.mcap", items, config.to_json())
    refused = dragonbus("play", path, "--topic", "guard/*", "--bus", bus.address, expect=2)
    assert "--motors" in refused.stderr
    republisher = bus.command("play", path, "--loop")
    bus.wait_for("can/battery", 3)
    republisher.send_signal(signal.SIGINT)
    assert republisher.wait(60) == 0
    assert {envelope.publication.topic for envelope in bus.heard} == {"can/battery"}
    dragonbus("play", path, "--motors", "--bus", bus.address)
    bus.client.flush()
    assert {envelope.publication.topic for envelope in bus.heard} == {t.name for _, t, _ in items}


def test_no_secret_key_enters_a_recording(tmp_path):
    keys, path, remote = tmp_path / "keys", tmp_path / "remote.mcap", private_address()
    update_keys(keys, {"laptop": "control"}, [])
    settings = BrokerSettings(listen=remote, keys=str(keys))
    with Broker(private_address(), settings) as broker, Client("test", broker.address) as client:
        bus = Bus(broker.address, client)
        sensor = bus.serve("sensor", f"broker.keys={keys}")
        try:
            bus.wait_for("toy/level", 1)
            recorder = bus.spawn(
                *COMMAND, "record", path, "--bus", remote, "--key", keys / "laptop.key"
            )
            wait_until(lambda: is_caught_up(path, "sensor"))
            stop(recorder, sensor)
        finally:
            bus.close()
    assert_replays(path)
    held = path.read_bytes() + b"".join(m.envelope.payload for m in Recording(path).everything())
    for key in (read_key(keys / "laptop.key", ClientKey), read_key(keys / BROKER_FILE, BrokerKey)):
        assert key.secret.encode() not in held
