"""The page's frame rate during a live match, and the cost of a seek in a longer recording.

python -m benchmarks.monitor [RECORDING]; with no file, it first plays and records a match.
"""

import argparse
import random
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser

from benchmarks.processes import COMMAND, cpu_seconds, record_match
from benchmarks.recording import write
from bus.recording import Recording
from configs import DEFAULT_CONFIG
from dragonbus.config import load_config
from dragonbus.launch.live_match import simulated_robot
from dragonbus.monitor import views
from dragonbus.monitor.playback import OpenRecording, Playback
from dragonbus.starter import AUTO_START
from tools.browser import NO_BROWSER, chromium, find_chromium

SEEKS = 30
WATCHED_SECONDS = 10

# The field is cleared once for each time that it is painted. The browser's own rate is the peer.
_COUNT_FRAMES = """async (seconds) => {
    const paints = [], pen = CanvasRenderingContext2D.prototype, reset = pen.reset;
    pen.reset = function () { paints.push(performance.now()); reset.call(this); };
    let offered = 0;
    const end = performance.now() + 1000 * seconds;
    for (; performance.now() < end; offered += 1) await new Promise(requestAnimationFrame);
    return [offered, paints.slice(1).map((time, index) => time - paints[index])];
}"""


def browser_cpu(browser: Browser) -> float:
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return float(sum(process["cpuTime"] for process in processes))


def frame_rate() -> None:
    config = load_config(
        DEFAULT_CONFIG, [AUTO_START, "sim.opponent=roaming", "recorder.enabled=false"]
    )
    with simulated_robot(config) as robot, chromium() as browser:
        command = [*COMMAND, "monitor", "--port", "0", "--bus", robot.address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                page = browser.new_page(viewport={"width": 1440, "height": 860})
                page.goto(server.stdout.readline().split()[1])
                robot.wait_ready()
                page.locator(".states", has_text="Competing").wait_for(timeout=120_000)
                serving, drawing = cpu_seconds(server.pid), browser_cpu(browser)
                offered, pauses = page.evaluate(_COUNT_FRAMES, WATCHED_SECONDS)
                serving, drawing = cpu_seconds(server.pid) - serving, browser_cpu(browser) - drawing
            finally:
                server.terminate()
    print(
        f"live match: {len(pauses) / WATCHED_SECONDS:.1f} frames/s, of the "
        f"{offered / WATCHED_SECONDS:.1f} that the browser offered"
    )
    print(f"  95% of the frames came within {statistics.quantiles(pauses, n=20)[-1]:.0f} ms")
    print(f"  the browser, with no GPU, took {1000 * drawing / len(pauses):.1f} ms of CPU a frame")
    print(f"  the server took {100 * serving / WATCHED_SECONDS:.0f}% of a core")


def seek_cost(path: Path, times: int, cold: bool) -> float:
    """Mean CPU time until all that the page shows is ready, at the same moments of each match.

    Chunks that earlier seeks unpacked serve again more often in a short file. `cold` keeps none.
    """
    recording, costs = OpenRecording(path), []
    start = recording.timeline.start
    length = (recording.timeline.end - start) / times
    for number in random.Random(0).sample(range(SEEKS), SEEKS):
        playback = Playback(OpenRecording(path) if cold else recording)
        began = time.process_time()
        playback.seek(start + length * (number % times + (number + 0.5) / SEEKS))
        playback.advance()
        for view in (views.echoes, views.drift, views.panel):
            view(playback)
        for envelope in playback.snapshot.newest.values():
            views.shown(envelope)
        costs.append(time.process_time() - began)
    return statistics.mean(costs)


def seeks(path: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = Recording(path or record_match(folder))
        messages = list(source.messages())
        files = {n: write(folder / f"x{n}.mcap", source.about, messages, n) for n in (1, 10)}
        print("CPU for a seek in one match, and in a recording ten times as long:")
        for label, cold in (("nothing cached", True), ("after other seeks", False)):
            near, far = (1000 * seek_cost(file, n, cold) for n, file in files.items())
            print(f"  {label:<18} {near:5.1f} ms {far:5.1f} ms  ratio {far / near:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path)
    seeks(parser.parse_args().recording)
    if find_chromium():
        frame_rate()
    else:
        print(f"no frame rate: {NO_BROWSER}")


if __name__ == "__main__":
    main()
