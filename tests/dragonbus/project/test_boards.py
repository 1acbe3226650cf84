import json
import sys

import pytest

from bus import ServiceSpec
from dragonbus.config import load_config
from dragonbus.project import create_project
from drivers.board import CRC16_CCITT, SyncFrames
from services import topics
from tests.dragonbus.running import run
from tests.services.device_rig import Bench

BINARY = SyncFrames(b"\xaa\x55", CRC16_CCITT)


@pytest.mark.parametrize(
    ("kind", "report", "command"),
    [
        ("text", b"E 5 -1\n", b"W 500 -250\n"),
        ("binary", BINARY.pack(b"E\5\0\0\0\xff\xff\xff\xff"), BINARY.pack(b"W\xf4\x01\x06\xff")),
    ],
    ids=["text", "binary"],
)
def test_the_adapter_speaks_the_protocol_that_it_describes(
    tmp_path, monkeypatch, kind, report, command
):
    monkeypatch.setattr(sys, "path", sys.path[:])
    create_project(tmp_path, kind)
    module = {}
    exec((tmp_path / "our_board.py").read_text(), module)
    config = load_config(tmp_path, ["services.board=services.board:Board"], check=False)
    bench = Bench(ServiceSpec("board", module["OurBoard"], config.spec("board").config), "board")
    counts = bench.listen(topics.ODOMETRY)
    bench.send(report)
    bench.publish(topics.WHEELS, topics.Wheels(0.5, -0.25))
    assert counts == [topics.Odometry(5, 2**24 - 1, 1)]
    assert bench.far.received[-1][1] == command


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["text", "binary", "firmware"])
def test_each_project_passes_its_own_test_and_replays(tmp_path, kind):
    command = (sys.executable, "-m", "dragonbus")
    run(*command, "new", ".", "--board", kind.upper(), cwd=tmp_path)
    assert (tmp_path / "firmware" / "src" / "dragonbus.c").exists() == (kind == "firmware")
    assert "OK" in run(sys.executable, "-m", "unittest", cwd=tmp_path).stderr
    run(*command, "match", "robot.toml", "--record", "m.mcap", cwd=tmp_path)
    assert json.loads(run(*command, "verify", "m.mcap", "--json", cwd=tmp_path).stdout)["identical"]
