"""One process of a robot. supervisord runs `python -m dragonbus.launch.worker NAME`."""

import faulthandler
import logging
import math
import os
import signal
import sys
import threading
import time
from pathlib import Path

from bus import BusError, InputError, heartbeat
from configs.sections import Devices, Robot
from dragonbus.config import SIMULATED, Config
from dragonbus.config.watchdog import WatchdogSettings
from dragonbus.launch.folder import RunFolder, lock_motors
from dragonbus.launch.process_list import (
    BROKER,
    CAMERA,
    MONITOR,
    RECOGNIZER,
    RECORDER,
    can_serve_camera,
    is_urgent,
    motor_port,
    uses_remote_camera,
)
from dragonbus.launch.scheduling import set_urgency
from dragonbus.launch.watchdog import DUMP_SIGNAL
from dragonbus.monitor import TOKEN_VARIABLE

MONITOR_PORT_VARIABLE = "DRAGONBUS_LAUNCH_MONITOR_PORT"

_EXIT_TIMEOUT = 1.0


def start_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    for package in ("dragonbus", "bus"):
        logging.getLogger(package).setLevel(logging.INFO)


def run_process(
    name: str,
    config: Config,
    address: str,
    key: Path | None = None,
    store: Path | None = None,
    simulated: bool = False,
) -> None:
    """Blocks until SIGTERM or SIGINT. Each branch imports only what its process needs."""
    if name == BROKER:
        from bus import BrokerSettings
        from bus.broker import serve_broker
        from dragonbus.launch.shared_config import publishing_config

        with publishing_config(config, address):
            serve_broker(config.section(BrokerSettings), address, store)
    elif name == RECORDER:
        from dragonbus.recordings.live_recorder import run_recorder

        run_recorder(config, address, key=key)
    elif name == CAMERA and can_serve_camera(config):
        from bus.remote_port import serve_port
        from drivers.camera.port import CameraPort

        port = CameraPort(config.section(Devices).camera, config.section(Robot).camera.pixels)
        serve_port(CAMERA, port, address, key)
    else:
        from bus import run_service
        from bus.recording.live_journal import LiveJournal
        from bus.remote_port import RemotePort
        from dragonbus.launch.simulated_ports import simulated_port

        spec = config.spec(name)
        if motors := motor_port(config, name):
            lock_motors(motors, timeout=0.5)
        remote_camera = name == RECOGNIZER and uses_remote_camera(config, address, key)
        run_service(
            spec,
            seed=config.match.seed,
            address=address,
            key=key,
            attachment=lambda identity, send: LiveJournal(identity, send, config.to_json()),
            ports={CAMERA: RemotePort(CAMERA, address, key)} if remote_camera else {},
            vet_port=simulated_port if simulated and name not in SIMULATED else None,
        )


def _run_monitor(address: str) -> None:
    from dragonbus.monitor.server import running, serve

    port, token = int(os.environ[MONITOR_PORT_VARIABLE]), os.environ.get(TOKEN_VARIABLE) or None
    serve(running(address=address, port=port, token=token))


def _leave_with_supervisord() -> None:
    """Standard input is a pipe from supervisord, which closes even when that is killed."""
    while os.read(0, 4096):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_EXIT_TIMEOUT)
    os._exit(1)  # a service that is stuck in a loop


def main(name: str) -> int:
    threading.Thread(target=_leave_with_supervisord, daemon=True).start()
    start_logging()
    try:
        folder = RunFolder()
        address, config = folder.read_address(), Config.from_json(folder.read_config())
        watchdog = config.section(WatchdogSettings)
        heartbeat.write_to(
            folder.heartbeat(name), watchdog.timeout if watchdog.enabled else math.inf
        )
        faulthandler.register(DUMP_SIGNAL, chain=True)
        if name not in SIMULATED:
            set_urgency(is_urgent(config, name))
        if name == MONITOR:
            _run_monitor(address)
        else:
            run_process(
                name, config, address, store=folder.state, simulated=folder.simulated.exists()
            )
    except (InputError, BusError) as error:
        logging.error("%s", error)
        return 2
    except Exception:
        logging.exception("%s crashed", name)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
