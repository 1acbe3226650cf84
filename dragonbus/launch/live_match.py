"""One simulated match, played by separate processes in real time."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from bus import Envelope, InputError, bus_address
from bus.errors import writing
from bus.net.address import domain_address
from bus.recording.writer import refuse_taken
from dragonbus.config import Config
from dragonbus.launch.folder import RunFolder
from dragonbus.launch.ports import is_local, is_served
from dragonbus.launch.process_list import STARTER, process_names
from dragonbus.launch.progress import ProgressLine
from dragonbus.launch.supervised_robot import SupervisedRobot
from dragonbus.launch.watch_match import watch
from dragonbus.matches.faults import BUS_FAULTS, parse_faults, playing_overrides
from dragonbus.support.signals import exit_on_signals
from sim.topics import Result


def play_live(
    config: Config,
    record: Path | None = None,
    taps: Iterable[Callable[[Envelope], object]] = (),
    *,
    faults: Iterable[str] = (),
    on_crash: Callable[[str], object] = lambda crash: None,
) -> Result:
    """Plays in a domain of its own, and gives the referee's verdict. `taps` hear `sim/*`."""
    faults = parse_faults(faults)
    if any(fault.startswith(BUS_FAULTS) for fault in faults):
        raise InputError(f"--live cannot inject {', '.join(BUS_FAULTS)}")
    overrides = [*playing_overrides(faults), f"recorder.enabled={json.dumps(record is not None)}"]
    if record is not None:
        refuse_taken(record)
        with writing(record):
            record.touch()
        overrides.append(f"recorder.file={json.dumps(str(record.absolute()), ensure_ascii=False)}")
    config = config.with_overrides(overrides, check=False)
    with ProgressLine(config, quiet=True) as progress, simulated_robot(config) as robot:
        for tap in taps:
            robot.client.subscribe_raw("sim/*", tap)
        robot.wait_ready(progress.starting)
        return watch(robot, config, progress, on_crash)


@contextlib.contextmanager
def simulated_robot(
    config: Config,
    *,
    default_domain: bool = False,
    extra: Sequence[str] = (),
    environment: Mapping[str, str] = {},
) -> Iterator[SupervisedRobot]:
    """A robot that ends with the block. It never shares a bus with another.

    `default_domain` asks for the domain in which the other commands look, if that is free.
    """
    names = [*process_names(config, sim=True), *extra]
    if STARTER not in names:
        raise InputError(f"{config.name}: services.{STARTER} is not set, so none pulls the cord")
    default_domain = default_domain and _default_domain_is_free()
    with (
        SupervisedRobot(None if default_domain else f"sim-{os.urandom(4).hex()}") as robot,
        exit_on_signals(),
    ):
        address = bus_address() if default_domain else domain_address(robot.folder.domain)
        if not default_domain:  # the `listen` address belongs to the default domain
            config = config.with_overrides(['broker.listen=""'], check=False)
        try:
            robot.launch(config, names, address, sim=True, tied=True, environment=environment)
            yield robot
        finally:
            robot.stop()
            if not default_domain:
                robot.folder.remove()


def _default_domain_is_free() -> bool:
    address = bus_address()
    return is_local(address) and not is_served(address) and not RunFolder().is_taken()
