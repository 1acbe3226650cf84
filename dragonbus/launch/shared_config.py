"""The robot offers its settings on the bus, so that a service elsewhere needs no copy of them.

A peer's settings choose no code on the host that takes them, and none of the core's devices.
"""

import contextlib
import json
import logging
import queue
import re
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bus import Client, InputError
from configs import DEFAULT_CONFIG
from configs.sections import Devices
from dragonbus.config import Config, load_config, shipped_configs
from dragonbus.config.layers import suggest
from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from dragonbus.launch.folder import RunFolder
from dragonbus.launch.process_list import BROKER, RECORDER, with_devices

_GRACE = 2.0
_HOST_TABLES = ("devices", BROKER, RECORDER)
_CLASS_PATH = re.compile(r"[^\s:/]+:[^\s:/]+")
_ADVICE = "pass --config with this machine's copy of the robot's config"

log = logging.getLogger("dragonbus.run")


@contextlib.contextmanager
def publishing_config(config: Config, address: str) -> Iterator[None]:
    with Client("launcher", address, wait=None, observer=True) as client:
        client.publish(ROBOT_CONFIG, RobotConfig(config.to_json()))
        yield


def config_for(
    name: str, given: str | None, overrides: Iterable[str], address: str, key: Path | None
) -> Config:
    """The config with which `dragonbus run` runs the process `name`."""
    folder = RunFolder()
    local = None
    if folder.is_taken() and folder.read_address() == address:
        local = Config.from_json(folder.read_config())
    if given is not None:
        config = load_config(given, overrides)
        if local and folder.simulated.exists():
            return with_devices(config.simulated(), local.section(Devices))
        return config
    if local:
        return local.with_overrides(overrides) if overrides else local
    if name not in (BROKER, RECORDER):
        known = {service for config in _shipped() for service in config.services}
        known.add("table_camera")  # `table_camera.enabled` implies it, so no config lists it
        if name not in known:
            hint = suggest(name, known)
            raise InputError(f"{name!r} is no shipped service, so it needs --config; {hint}")
        if offered := _ask(address, key):
            return from_peer(offered, name, overrides)
        log.info("the bus offers no config, so this is %s", DEFAULT_CONFIG)
    return load_config(DEFAULT_CONFIG, overrides)


def from_peer(text: str, name: str, overrides: Iterable[str] = ()) -> Config:
    """The peer's config, without any class that this machine's shipped configs do not name."""
    trusted = {found for config in _shipped() for found in _strings(json.loads(config.to_json()))}
    try:
        stored = json.loads(text)
        tables = {k: v for k, v in stored["tables"].items() if k.lower() not in _HOST_TABLES}
        if display := tables.get("display"):
            tables["display"] = {k: v for k, v in display.items() if k.lower() != "terminal"}
        needed = [tables["services"].get(name)]
        if name == "strategy":
            needed += tables["match"]["strategies"].values()
        for path in filter(None, needed):
            if path not in trusted:
                raise InputError(f"the robot's {name} is made of {str(path)[:80]!r}; {_ADVICE}")
        safe = json.dumps({**stored, "tables": _block_untrusted(tables, trusted)})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"the config on the bus cannot be read; {_ADVICE}") from None
    config = Config.from_json(safe, overrides, folders=())
    log.info("using the settings of the robot's %r", config.name[:80])
    return config


def _ask(address: str, key: Path | None) -> str | None:
    offers: queue.SimpleQueue[RobotConfig] = queue.SimpleQueue()
    with Client("settings", address, key, wait=None, observer=True) as client:
        client.subscribe(ROBOT_CONFIG, offers.put)
        log.info("waiting for the broker at %s", address)
        client.wait_connected(threading.TIMEOUT_MAX)
        try:
            return offers.get(timeout=_GRACE).text
        except queue.Empty:
            return None


def _shipped() -> list[Config]:
    return [load_config(name, check=False) for name in shipped_configs()]


def _strings(tree: Any) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _strings(branch)


def _block_untrusted(tree: Any, trusted: set[str]) -> Any:
    """Rewrites each `module:Class` that is not trusted into text that cannot be imported."""
    if isinstance(tree, dict):
        return {key: _block_untrusted(branch, trusted) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_block_untrusted(branch, trusted) for branch in tree]
    if isinstance(tree, str) and _CLASS_PATH.fullmatch(tree) and tree not in trusted:
        return f"{tree} (not imported on a peer's word: {_ADVICE})"
    return tree
