"""Small recordings to test on, and the command line."""

import json
import subprocess
import sys

from mcap.reader import make_reader

from bus.message import encode
from bus.recording import About, Recording
from bus.recording.writer import RecordingWriter
from bus.topic import Envelope
from dragonbus.config import load_config
from dragonbus.recorder import recorded_lockstep
from tests.paths import FIXTURES

TOY = FIXTURES / "recording_v1"
COMMAND = [sys.executable, "-m", "dragonbus"]


def toy_config(*overrides):
    return load_config(TOY / "toy.toml", overrides)


def record_toy(path, seconds=3.0, *overrides, prepare=None, restart_delay=None):
    config = toy_config(*overrides)
    with recorded_lockstep(path, config, config.specs(), restart_delay=restart_delay) as runner:
        if prepare:
            prepare(runner)
        runner.run(seconds)
    return runner


def write_messages(path, items, config=""):
    """`items` are (time, topic, message); each gets a chunk of its own."""
    writer = RecordingWriter(path, About.now("lockstep", 0, config))
    for seq, (time, topic, message) in enumerate(items, 1):
        writer.write(Envelope(topic.publication("test", 1), seq, time, encode(message)), time)
        writer.commit()
    writer.close()
    return path


def copy_without(source, target, unwanted):
    recording = Recording(source)
    writer = RecordingWriter(target, recording.about)
    for message in recording.everything():
        if not unwanted(message):
            writer.write(message.envelope, message.time)
    writer.close()
    return target


def official_messages(path):
    with open(path, "rb") as file:
        return list(make_reader(file, validate_crcs=True).iter_messages())


def dragonbus(*arguments, expect=0):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200
    )
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def dragonbus_json(*arguments, expect=0):
    return json.loads(dragonbus(*arguments, "--json", expect=expect).stdout)
