"""The camera's service on a computer beside the table, live. `pytest -s` shows the figures."""

import json
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from dragonbus.config.topic import ROBOT_CONFIG
from dragonbus.recordings import verify
from tests.services.table_camera.views import HERE, WIDE_LENS
from tests.system.test_override_and_laptop import (
    LISTEN,
    START_UP,
    link_cut,
    patiently,
    robot_and_laptop,
)

SETTINGS = (
    *(f"broker.listen={LISTEN}", "broker.keys=keys", "match.duration=26"),
    *("match.strategies.shuttle=tests.system.witness:Shuttle", "match.strategy=shuttle"),
    *("table_camera.pixels=[1280, 720]", WIDE_LENS, "sim.wheel_error=[0.005, -0.005]"),
)
RELAY = Path(__file__).with_name("relay.py")
PORT = 7476


def places(lines, pick):
    """Times, and places as x + iy."""
    found = [(line["time"], pick(line["data"])) for line in lines]
    return np.array([at for at, _ in found]), np.array([p["x"] + 1j * p["y"] for _, p in found])


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_robot_keeps_its_pose_by_a_camera_on_another_host_and_through_a_cut_link(
    processes, tmp_path
):
    robot, laptop = robot_and_laptop(processes, tmp_path)
    settings = [f"--set={each}" for each in SETTINGS]
    try:
        robot.run("up", HERE / "table.toml", "--sim", "--without", "table_camera", *settings)
        # The simulated camera's pictures reach the laptop by a cable, which is never cut.
        offer = json.loads(robot.run("echo", ROBOT_CONFIG.name, "--count", 1, "--json"))
        address = json.loads(offer["data"]["text"])["tables"]["devices"]["table_camera"]
        robot.python(RELAY, "cable", urlsplit(address).port)
        laptop.python(RELAY, PORT, "cable")
        there = ("--bus", LISTEN, "--key", "keys/laptop.key")
        device = f"--set=devices.table_camera=http://127.0.0.1:{PORT}/"
        camera = laptop.start("run", "table_camera", *there, device)
        names = ("table_camera/view", "localizer/pose", "sim/scene", "sim/result")
        views, poses, scenes, results = map(robot.watch, names)
        patiently(lambda: len(views()) > 5 or camera.poll() is not None, START_UP)
        assert camera.poll() is None, camera.stderr.read()
        robot.run("pub", "guard/command", '{"action": "start"}')
        patiently(lambda: (scenes()[-1]["data"]["time"] or 0) > 10, START_UP)
        with link_cut(robot, laptop):
            cut = time.monotonic()  # the robot's clock is ours
            time.sleep(4)
            mended = time.monotonic()
        verdict = patiently(results, START_UP)[0]["data"]
    finally:
        robot.run("down")
    assert camera.poll() is None and not verdict["violations"] and verdict["stopped_in_time"]

    times, truth = places(scenes(), lambda scene: scene["robots"][0])
    errors = 1000 * np.abs(np.interp(times, *places(poses(), lambda pose: pose)) - truth)
    arrived, taken = np.array([(view["time"], view["data"]["time"]) for view in views()]).T
    resumed = taken[taken > mended][0] - mended
    before, after = (
        errors[(times > arrived[0]) & (times < cut)],
        errors[times > mended + resumed + 2],
    )
    driven = np.abs(np.diff(truth[(times > cut) & (times < mended)])).sum()
    rate = np.sum(arrived < cut) / (cut - arrived[0])
    print(f"{rate:.1f} pictures a second, {np.median(arrived - taken):.3f} s old")
    print(f"at most {before.max():.1f} mm off before the cut, and {after.max():.1f} mm after it")
    print(f"{errors.max():.1f} mm in all; it drove {driven:.2f} m in the cut; {resumed=:.2f} s")
    assert rate > 3 and driven > 0.5 and resumed < 3
    assert before.max() < 25 and after.max() < 25

    (recording,) = tmp_path.glob("recordings/*.mcap")
    replayed = verify(recording, services=["table_camera", "localizer"])
    print({name: service.outputs for name, service in replayed.services.items()}, replayed.gaps)
    assert all(s.outputs > 30 and not s.first_difference for s in replayed.services.values())
