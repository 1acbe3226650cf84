"""What a team's own boards change in a config: on the robot, and in simulation."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from bus import ServiceSpec
from dragonbus.config.layers import SHIPPED, Layers

CAND = "cand"
STAND_IN = "services.board.stand_in:StandIn"

_CAN_LAMPS = ("can", "motors", "odometry", "jaws", "lift", "power", "battery", "cord")
_INPUTS = ("Odometry", "MotorOdometry", "StartCord", "EmergencyStop", "Switches", "Proximity")
_FRAMES = {"inputs": (*_INPUTS, "ProximityReading"), "outputs": ("Wheels", "PowerControl")}
_SPARE_IDS = 0x9FFFF000  # extended ids, as a DBC writes them
_FRAME_NAME = re.compile(r"^\s*BO_\s+\d+\s+(\w+)", re.MULTILINE)

Tree = dict[str, Any]


def is_board(spec: ServiceSpec) -> bool:
    """Without importing `services.board`, which most processes have no use for."""
    return any(c.__module__ == "services.board.service" for c in spec.service_class.__mro__)


def is_serial(board: ServiceSpec) -> bool:
    return not any(c.__module__ == "services.board.blocking" for c in board.service_class.__mro__)


def check_boards(layers: Layers, boards: Sequence[ServiceSpec]) -> None:
    from services.board.commands import overrides
    from services.board.mechanisms import mechanisms_of

    if not any(overrides(spec.service_class, "send_mechanism") for spec in boards):
        for name, _ in mechanisms_of(boards[0].config).values():
            cause = f"{boards[0].service_class.__name__} has no method send_mechanism"
            raise layers.error(("mechanisms", name, "device"), cause)
    ports: dict[str, str] = {}
    for spec in boards:
        board: Any = spec.service_class
        try:
            board._check(spec.config)
        except ValueError as error:
            raise layers.error(("services", spec.name), str(error)) from None
        address = spec.config.port_address if is_serial(spec) else ""
        if address and ports.setdefault(address, spec.name) != spec.name:
            cause = f"{ports[address]} has the port {address}; set {spec.name}.address"
            raise layers.error(("services", spec.name), cause)


def expect_lamps(tree: Tree, boards: list[str]) -> None:
    """The panel waits for each board's lamp, and no longer for those that cand does not light."""
    from services.support.panel import PARTS

    services = tree["services"]
    if _key(services, "display") not in services:
        return
    display, lamps = tree.setdefault("display", {}), _entry(tree.get(CAND, {}), "lamps", {})
    lit = ["can", *filter(lamps.get, lamps)] if _entry(services, CAND, False) else []
    parts = _entry(display, "parts", PARTS)
    kept = [part for part in parts if part in lit or part not in (*_CAN_LAMPS, *lamps)]
    display[_key(display, "parts")] = list(dict.fromkeys((*boards, *kept)))


def replace_boards(tree: Tree, boards: list[str]) -> None:
    """The far end of a team's protocol is unknown, so cand and the simulated boards stand in."""
    reference = tomllib.loads((SHIPPED / "reference.toml").read_text("utf-8"))
    services, cand = tree["services"], tree.setdefault(CAND, {})
    for name in boards:
        services[_key(services, name)] = STAND_IN
        tree.pop(name, None)
    if not _entry(services, CAND, False):
        services[_key(services, CAND)] = reference["services"][CAND]
        # No board can report these, so the real robot will have to do without.
        _entry(cand, "inputs", {}).pop("BeaconDistances", None)
    added = []
    for way, frames in _FRAMES.items():
        mapping = cand.setdefault(_key(cand, way), {})
        used = [_topic_of(entry) for entry in mapping.values()]
        for frame in frames:
            entry = reference[CAND][way].get(frame)
            if entry and (mapping.get(frame) or _topic_of(entry) not in used):
                mapping[frame] = mapping.get(frame) or entry
                added.append(frame)
    _add_layouts(tree.setdefault("can", {}), added)


def drop_cures(tree: Tree) -> None:
    """A real robot's cures would miswire a simulated one, unless `sim.wiring` gives it faults."""
    if _entry(tree.get("sim", {}), "wiring", None) is None:
        tree.pop("wiring", None)


def _add_layouts(can: Tree, frames: list[str]) -> None:
    """Those of the reference's frames that the team's DBC files lack, under ids that are free."""
    layouts = can.setdefault(_key(can, "layouts"), [])
    present = {name for layout in layouts for name in _FRAME_NAME.findall(layout["text"])}
    head, *blocks = (SHIPPED / "reference.dbc").read_text("ascii").split("\nBO_ ")
    lacking = [
        f"\nBO_ {_SPARE_IDS + int(number)} {rest}"
        for number, rest in (block.split(" ", 1) for block in blocks)
        if (name := rest.partition(":")[0]) in frames and name not in present
    ]
    if lacking:
        layouts.append({"name": "the simulated base", "text": head + "".join(lacking)})


def _topic_of(entry: Any) -> Any:
    return _entry(entry, "topic", None) if isinstance(entry, dict) else entry


def _key(table: Tree, name: str) -> str:
    """As it was typed."""
    return next((typed for typed in table if typed.lower() == name), name)


def _entry(table: Tree, name: str, default: Any) -> Any:
    return table.get(_key(table, name), default)
