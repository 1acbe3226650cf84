"""The laptop's commands, on topics whose classes they do not have."""

import json
import re
import signal
import threading
from typing import Literal

import numpy as np
import pytest
from typer.testing import CliRunner

from bus import BusError, Float32Array, InputError, Message, Topic, private_address
from dragonbus.cli.app import build_app
from tests.bus.support import PLAIN, TIMEOUT, Number, await_ready, eventually, numbers
from tests.paths import ROOT


class Corner(Message):
    x: float
    y: float


class Order(Message):
    kind: Literal["grab", "drop"]
    corners: list[Corner]
    ranges: Float32Array
    span: tuple[int, int] | None = None


class Awkward(Message):
    names: dict[int, str]
    ranges: Float32Array
    blob: bytes


ORDER = Topic("team/order", Order, reliable=True, latched=True)


@pytest.fixture
def run(address):
    def invoke(*arguments):
        result = CliRunner().invoke(
            build_app(), arguments, env={"DRAGONBUS_URL": address}, catch_exceptions=False
        )
        return result.stdout if result.exit_code == 0 else result.exit_code

    return invoke


def test_echo_prints_whatever_can_be_published(broker, connect, run):
    robot = connect("robot")
    message = Awkward({7: "\x1b[2J"}, np.array([1.5, np.nan], np.float32), b"\x00\x01")
    robot.publish(Topic("team/awkward", Awkward, latched=True), message)
    robot.flush(TIMEOUT)
    line = json.loads(run("echo", "team/*", "--count", "1", "--json"))
    assert 0 <= robot.now - line.pop("time") < TIMEOUT
    data = {"names": {"7": "\x1b[2J"}, "ranges": [1.5, None], "blob": "AAE="}
    assert line == {"topic": "team/awkward", "publisher": "robot", "seq": 1, "data": data}
    assert "\x1b" not in run("echo", "team/*", "--count", "1")
    assert run("echo", "silence", "--count", "1", "--duration", "0.05") == 1


def test_pub_learns_type_and_rules_from_a_subscriber(broker, connect, run):
    robot, heard = connect("robot"), []
    robot.subscribe(ORDER, heard.append)
    robot.flush(TIMEOUT)
    good = {"kind": "grab", "corners": [{"x": 1, "y": 2.5}], "ranges": [0.5], "span": [1, 2]}
    for change, cause in [
        ({"kind": "throw"}, "$.kind"),
        ({"corners": [{"x": 1}]}, "missing required field `y`"),
        ({"spam": [1, 2]}, "unknown field `spam`"),
    ]:
        with pytest.raises(InputError, match=re.escape(cause)):
            run("pub", ORDER.name, json.dumps({**good, **change}))
    assert run("pub", ORDER.name, json.dumps(good)) == ""
    robot.flush(TIMEOUT)
    [order] = heard
    assert (order.corners, order.span, order.ranges.tolist()) == ([Corner(1, 2.5)], (1, 2), [0.5])
    [listed] = json.loads(run("topics", "--json"))
    assert (listed["type_name"], listed["latched"], listed["subscribers"]) == (
        "Order",
        True,
        ["robot"],
    )
    assert "corners" in listed["schema"]["$defs"]["Order"]["properties"]
    assert re.search(r"team/order +Order +reliable,latched +1 +- +robot", run("topics"))


def test_pub_takes_any_object_on_an_undeclared_topic(broker, connect, run):
    robot, heard = connect(deep=True), []
    robot.subscribe_pattern("notes", heard.append)
    robot.flush(TIMEOUT)
    run("pub", "notes", '{"a": [1, {"b": null}]}', "--count", "2500")
    robot.flush(TIMEOUT)
    assert heard == [{"a": [1, {"b": None}]}] * 2500
    for wrong in ("[1]", "{a: 1}", '{"a":' * 70 + "1" + "}" * 70, '{"a": 1e999}'):
        with pytest.raises(InputError, match="notes takes a JSON object"):
            run("pub", "notes", wrong)
    with pytest.raises(BusError, match="topic name"):
        run("pub", "no spaces", "{}")


def test_hz_measures_a_rate_and_ping_a_round_trip(broker, address, processes, connect, run):
    processes.program("ticker", address)
    await_ready(connect(), "ticker")
    [rate] = json.loads(run("hz", "test/*", "--duration", "1", "--json").splitlines()[-1])
    assert rate["topic"] == "test/reliable" and 10 < rate["hz"] < 60
    trips = json.loads(run("ping", "--count", "2", "--json"))
    assert trips["answered"] == 2 and 0 < trips["ms"]["min"] <= trips["ms"]["max"]


def test_a_laptop_reaches_a_guarded_broker_with_its_key(address, processes, connect, run, tmp_path):
    keys, remote = tmp_path / "keys", private_address()
    assert "watch.key: may watch" in run("keys", str(keys))
    with pytest.raises(InputError, match="already has a key named watch"):
        run("keys", str(keys), "--control", "watch")
    broker = processes.command("broker", "--bus", address, "--listen", remote, "--keys", keys)
    heard = numbers(connect(), PLAIN)
    publish = ("pub", PLAIN.name, '{"n": 1}', "--bus", remote, "--key")
    watcher = processes.command(*publish, keys / "watch.key")
    refusal = "error: cannot publish test/plain: the key watch may only watch\n"
    assert (watcher.communicate(timeout=TIMEOUT)[1], watcher.returncode) == (refusal, 2)
    driver = processes.command(*publish, keys / "control.key", "--rate", "50")
    eventually(lambda: len(heard) > 3)
    for process in (driver, broker):
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 0
    assert "may only watch" in broker.stderr.read()


def test_the_plain_client_of_the_manual_talks_to_typed_ones(broker, address, connect):
    page = (ROOT / "docs/reference/wire-format.md").read_text()
    manual = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], manual)
    robot, heard = connect(), []
    robot.subscribe_pattern("notes", heard.append)
    robot.flush(TIMEOUT)
    plain = manual["PlainClient"](address, "test/*")
    plain.publish("notes", {"text": "hello"})
    eventually(lambda: heard == [{"text": "hello"}])
    talker = threading.Thread(
        target=lambda: [(robot.publish(PLAIN, Number(n)), robot.flush()) for n in range(300)]
    )
    talker.start()
    messages = plain.messages()
    assert [next(messages) for _ in range(300)] == [
        (PLAIN.name, {"n": n, "padding": b""}) for n in range(300)
    ]
    talker.join()
    plain.close()


def test_pub_refuses_a_misspelt_field_inside_a_standard_message(broker, run):
    order = {"id": "a", "request": {"kind": "stop", "sped": 0.1}}
    with pytest.raises(InputError, match="unknown field `sped`"):
        run("pub", "motion/move/request", json.dumps(order))


def test_pub_warns_of_a_topic_that_looks_misspelt(broker, address, connect, processes):
    numbers(connect(), PLAIN)
    pub = processes.command("pub", "test/plian", '{"n": 1}', "--bus", address)
    assert "did you mean test/plain?" in pub.communicate(timeout=TIMEOUT)[1]
