"""Real lidars' streams on a robot under supervisord, and matches with emulated ones."""

import contextlib
import math
import os
import threading
import time
import tty

import numpy as np
import pytest

from bus import Client
from bus.recording import Recording
from dragonbus.config import load_config
from dragonbus.matches import play
from dragonbus.recordings import assert_replays
from services import topics
from tests.dragonbus.monitor.browser import monitor_thread
from tests.dragonbus.monitor.conftest import browser, pages
from tests.dragonbus.monitor.rig import colour_at, pixel_finder
from tests.system.processes import wait_for

__all__ = ["browser", "pages"]

pytestmark = pytest.mark.slow

PLACE = (1.5, 1.05)
LIDAR_X = 0.1
SCAN_COLOUR = (0xFF, 0x4F, 0x70)


@contextlib.contextmanager
def playing(data, seconds):
    """A pty into which the capture flows, again and again, taking `seconds` each time."""
    (far, near), done = os.openpty(), threading.Event()
    tty.setraw(near)
    os.set_blocking(far, False)

    def feed():
        began, sent = time.monotonic(), 0
        while not done.wait(0.004):
            due = int((time.monotonic() - began) / seconds * len(data))
            with contextlib.suppress(BlockingIOError):  # nobody listens yet
                os.write(far, (data * 2)[sent % len(data) :][: due - sent])
            sent = due

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)


@contextlib.contextmanager
def standing(client, command):
    """Publishes a robot at rest, and the speed in `command`."""
    done = threading.Event()

    def publish():
        while not done.wait(0.03):
            client.publish(topics.POSE, topics.PoseEstimate(*PLACE, 0.0))
            client.publish(topics.VELOCITY, topics.Velocity(command["speed"], 0.0))

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize(
    ("protocol", "name", "seconds", "bearing_deg", "wall", "speed"),
    [
        ("ldrobot", "stl19p_b.bin", 5.56, -94, 0.8, 1.0),
        ("ydlidar", "ydlidar_x4_2.bin", 43129 / 5000, 89, 0.2, 0.25),
    ],
)
def test_a_real_wall_is_mapped_shown_recorded_and_slows_the_robot(
    shell, pages, shared_data, tmp_path, protocol, name, seconds, bearing_deg, wall, speed
):
    """The lidar is mounted so that the nearest wall of its capture is straight ahead."""
    data, spot = (shared_data / "lidar" / name).read_bytes(), (PLACE[0] + LIDAR_X + wall, PLACE[1])
    command = {"speed": 0.0}
    with playing(data, seconds) as path:
        settings = [
            f"devices.rangefinder={path}",
            f"rangefinder.protocol={protocol}",
            f"robot.rangefinder={{x={LIDAR_X}, heading_deg={-bearing_deg}}}",
            "robot.proximity=[]",
            'guard.needs=["pose", "scan"]',
            f"recorder.folder={tmp_path}",
        ]
        only = "--only=broker,recorder,rangefinder,mapper,guard"
        shell.run("up", "reference", only, *(f"--set={each}" for each in settings))
        address = shell.robot.address
        with Client("test", address) as client, standing(client, command):
            for topic in (topics.SCAN, topics.MAP, topics.GUARD, topics.WHEELS):
                client.subscribe(topic)
            shell.run("pub", "guard/command", '{"action": "practice"}')

            def share_of(asked, cause):
                command["speed"] = asked

                def decided():
                    state, wheels = client.latest(topics.GUARD), client.latest(topics.WHEELS)
                    agree = state and wheels and math.isclose(wheels.left, asked * state.scale)
                    return agree and state.cause == cause and state

                return wait_for(decided, f"the guard's {cause}").scale

            toward, away = share_of(speed, "obstacle"), share_of(-min(speed, 0.5), "none")
            print(f"{name}: {toward:.2f} of {speed} m/s toward the wall, {away:.2f} away")
            assert toward < 0.95 and away == 1

            def mapped():
                grid = client.latest(topics.MAP)
                rows, columns = np.divmod(grid.seen, grid.columns)
                cells = (columns + 0.5 + 1j * (rows + 0.5)) * grid.resolution
                return (abs(cells - complex(*spot)) < 0.04).any()

            wait_for(mapped, "the wall in the map")
            with monitor_thread(address=address) as url:
                page = pages.open(url, 1000, 640)
                x, y = pixel_finder(page)(*spot)
                page.screenshot(path=tmp_path / "monitor.png")

                def shown():
                    # Dots that overlap at their smoothed edges shift the colour a little.
                    return np.allclose(colour_at(page, (x, y)), SCAN_COLOUR, atol=25)

                wait_for(shown, "the wall on the page")
                page.close()
        shell.run("down")
    (recording,) = tmp_path.glob("*.mcap")
    assert set(assert_replays(recording).services) == {"rangefinder", "mapper", "guard"}
    times = [
        message.decode()["time"] for message in Recording(recording).messages([topics.SCAN.name])
    ]
    print(f"{len(times)} scans, {1 / np.median(np.diff(times)):.1f} a second")
    assert 1 / np.median(np.diff(times)) == pytest.approx(9.9 if wall > 0.5 else 8.2, rel=0.06)


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("protocol", ["ldrobot", "rplidar", "ydlidar"])
def test_thirty_matches_with_each_family_of_lidar(protocol):
    results = []
    for seed in range(30):
        match = [f"match.seed={seed}", f"match.team={('green', 'red')[seed % 2]}"]
        settings = [*match, "sim.opponent=roaming", f"rangefinder.protocol={protocol}"]
        results.append(play(load_config("eurobot2009", settings)))
    print("mean score", mean := np.mean([result.score for result in results]))
    assert [r.seed for r in results if r.collisions or r.violations or r.crashes] == []
    assert mean >= 18
