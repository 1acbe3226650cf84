"""Which processes make up a robot, and the config that they share."""

import re
from collections.abc import Iterable
from pathlib import Path

import msgspec

from bus import InputError
from bus.net.address import is_loopback
from bus.recording.settings import RecorderSettings
from configs.sections import Devices, Robot
from dragonbus.config import SIMULATED, Config
from dragonbus.config.boards import is_board, is_serial
from dragonbus.config.layers import suggest
from dragonbus.config.opponent import plays_itself
from dragonbus.launch.ports import free_ports, is_local

BROKER, RECORDER, MONITOR = "broker", "recorder", "monitor"
SIMULATOR, STARTER = SIMULATED
MOTOR_WRITER = "cand"
GUARD = "guard"
RECOGNIZER = "recognizer"
CAMERA = "camera"
"""The process that shares the camera with a recogniser on another host."""


def process_names(
    config: Config, *, sim: bool, only: Iterable[str] = (), without: Iterable[str] = ()
) -> list[str]:
    for name in config.services:
        if name in (BROKER, RECORDER, MONITOR, "supervisord", "all"):
            raise InputError(f"services.{name}: the launcher uses this name; choose another")
        if not re.fullmatch(r"\w[\w.-]{0,63}", name):
            raise InputError(
                f"services.{name!r}: a name is up to 64 letters, digits and . _ -, with no space"
            )
    if sim and plays_itself(config):
        raise InputError("the opponent 'self' plays only in lockstep: use `match` without --live")
    config = config.simulated() if sim else config
    known = [BROKER, RECORDER, *config.services]
    if can_serve_camera(config):
        known.append(CAMERA)
    wanted, unwanted = _named("--only", only, known), _named("--without", without, known)
    if not sim:
        if needs_sim := [name for name in SIMULATED if name in wanted]:
            raise InputError(f"--only {needs_sim[0]}: it runs only with --sim")
        unwanted.update(SIMULATED)
    if not config.section(RecorderSettings).enabled and RECORDER not in wanted:
        unwanted.add(RECORDER)
    if can_serve_camera(config) and RECOGNIZER not in unwanted and CAMERA not in wanted:
        unwanted.add(CAMERA)
    names = [name for name in known if name in (wanted or known) and name not in unwanted]
    if not names:
        raise InputError("--only and --without leave no process to start")
    return names


def motor_port(config: Config, name: str) -> str:
    """The address through which this process moves things, if it is cand or a team's board."""
    if name == MOTOR_WRITER:
        return config.section(Devices).can
    if name in config.services and is_board(spec := config.spec(name)):
        return str(spec.config.port_address if is_serial(spec) else config.services[name])
    return ""


def is_urgent(config: Config, name: str) -> bool:
    """Whether the process is on the way from a lidar's scan to the brakes."""
    return name == GUARD or name in config.section(Robot).lidars or bool(motor_port(config, name))


def can_serve_camera(config: Config) -> bool:
    return RECOGNIZER in config.services and CAMERA not in config.services


def uses_remote_camera(config: Config, address: str, key: Path | None) -> bool:
    """On another host, a device, a file or a loopback stream can only mean the robot's."""
    source = re.match(r"\w+://(?:[^/@]*@)?(\[.*?\]|[^/:]*)", config.section(Devices).camera)
    reachable = source and not is_loopback(source[1])
    return not reachable and (key is not None or not is_local(address))


def _named(option: str, lists: Iterable[str], known: list[str]) -> set[str]:
    names = [name.strip().lower() for text in lists for name in text.split(",") if name.strip()]
    for name in names:
        if name not in known:
            raise InputError(f"{option}: no process is named {name!r}; {suggest(name, known)}")
    return set(names)


def with_simulated_devices(config: Config) -> Config:
    """Moves every device to a free loopback port, so that no real one is ever driven."""
    if SIMULATOR not in config.services:
        raise InputError(f"{config.name} cannot be simulated: services.{SIMULATOR} is not set")
    ports = free_ports()
    defaults = msgspec.structs.asdict(Devices())
    del defaults["rangefinders"]
    moved = {name: re.sub(r":\d+", f":{next(ports)}", at) for name, at in defaults.items()}
    further = config.section(Robot).rangefinders
    lidars = {name: f"socket://127.0.0.1:{next(ports)}" for name in further}
    return with_devices(config.simulated(), Devices(**moved, rangefinders=lidars))


def with_devices(config: Config, devices: Devices) -> Config:
    named = msgspec.structs.asdict(devices)
    lidars = {f"rangefinders.{name}": at for name, at in named.pop("rangefinders").items()}
    addresses = (named | lidars).items()
    overrides = [f"devices.{name}={msgspec.json.encode(at).decode()}" for name, at in addresses]
    return config.with_overrides(overrides, check=False)
