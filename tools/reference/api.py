"""Which names are public: the `__all__` of the modules that a team imports."""

import importlib
import inspect
from typing import Any

from tools.reference.source import attributes, is_ours

MODULES = {
    "bus": "bus",
    "bus.recording": "recordings",
    "fsm": "statecharts",
    "services.strategy": "strategies",
    "services.charts": "statecharts",
    "services.recognizer": "hardware",
    "services.pinhole": "hardware",
    "services.lamps": "hardware",
    "services.board": "boards",
    "drivers.board": "boards",
    "services.maps": "planning",
    "services.topics": "topics",
    "services.chart_topics": "topics",
    "configs.sections": "config-reference",
    "configs.mechanisms": "own-game",
    "planner": "planning",
    "planner.geometry": "motion",
    "planner.trajectory": "motion",
    "drivers.stream_port": "hardware",
    "drivers.errors": "hardware",
    "sim": "simulation",
    "sim.topics": "topics",
    "dragonbus.config": "configuration",
    "dragonbus.matches": "tournaments",
    "dragonbus.tournament": "tournaments",
    "dragonbus.recorder": "recordings",
    "dragonbus.recordings": "recordings",
}
"""Each public module, and its page of the manual."""

_INTERNAL = {
    "About": "from_metadata now to_metadata",
    "BrokerSettings": "require_protection",
    "Entry": "conditions match_jobs",
    "Footprint": "corners outline shape",
    "FootprintPlanner": "expanded prepare way_out",
    "Grid": "bits in_cells",
    "Lockstep": "interfere journal_for",
    "MatchResult": "of",
    "PointPlanner": "expanded grown prepare way_out",
    "Recording": "everything",
    "Referee": "result touch watch",
    "Scheduler": "submit",
    "Service": "settings_class",
    "Shape": "paint starts",
    "Topic": "publication subscription",
    "SimulatedMechanism": "advance",
    "RigidPiece": "set_pose",
    "Boards": "drive drive_board flush frames on_command receive restart",
    "World": "figures grip on_contact paint_zones release scenery section step version",
}
"""Members that our other modules call, so that they have no underscore, but that no team needs."""


def names(module_name: str) -> dict[str, Any]:
    module = importlib.import_module(module_name)
    return {name: getattr(module, name) for name in sorted(module.__all__)}


def members(cls: type) -> dict[str, object]:
    """The public ones, with those that it inherits from our classes. A plain attribute is None."""
    found: dict[str, object] = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        found |= dict.fromkeys([*attributes(base), *inspect.get_annotations(base)])
        found |= {name: getattr(base, name) for name in vars(base)}
    internal = [name for base in cls.__mro__ for name in _INTERNAL.get(base.__name__, "").split()]
    internal += [name for name, member in found.items() if hasattr(member, "_bus_wiring")]
    return {n: found[n] for n in sorted(found) if not (n.startswith("_") or n in internal)}


def is_class(thing: object) -> bool:
    return inspect.isclass(thing) and is_ours(thing)
