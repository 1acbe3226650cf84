"""A live simulated match for people to watch."""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable

from bus import InputError
from bus.net.address import current_domain
from dragonbus.config import Config
from dragonbus.launch.live_match import simulated_robot
from dragonbus.launch.ports import free_ports, is_served
from dragonbus.launch.process_list import MONITOR
from dragonbus.launch.progress import ProgressLine
from dragonbus.launch.watch_match import watch
from dragonbus.launch.worker import MONITOR_PORT_VARIABLE
from dragonbus.starter import AUTO_START
from dragonbus.support import extras
from sim.topics import Result


def play_demo(
    config: Config, on_crash: Callable[[str], object], *, headless: bool, port: int | None = None
) -> Result:
    if port and not headless and is_served(f"127.0.0.1:{port}"):
        raise InputError(f"--port {port}: another program is using it")
    with ProgressLine(config) as progress:
        progress.say(f"Starting {config.name}, simulated. Ctrl-C stops it.")
        if not headless and (advice := extras.missing("monitor")):
            progress.say(f"No monitor: {advice}")
            headless = True
        port = port or next(free_ports())
        with simulated_robot(
            config.with_overrides([AUTO_START], check=False),
            default_domain=True,
            extra=[] if headless else [MONITOR],
            environment={MONITOR_PORT_VARIABLE: str(port)},
        ) as robot:
            if robot.folder.domain != current_domain():
                progress.say(
                    "The usual bus is taken. To reach this robot from another terminal: "
                    f"export DRAGONBUS_DOMAIN={robot.folder.domain}"
                )
            if not headless:
                _show_monitor(port, progress)
            robot.wait_ready(progress.starting)
            return watch(robot, config, progress, on_crash)


def _show_monitor(port: int, progress: ProgressLine) -> None:
    url = f"http://127.0.0.1:{port}/"
    progress.say(f"Monitor: {url}")

    def open_when_served() -> None:
        while not is_served(f"127.0.0.1:{port}"):
            time.sleep(0.2)
        webbrowser.open(url)

    # Without a desktop, webbrowser would start a text browser in this terminal.
    desktop = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if desktop and sys.stderr.isatty():
        threading.Thread(target=open_when_served, daemon=True).start()
