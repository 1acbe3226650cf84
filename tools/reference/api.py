"""docs/api.md: the `__all__` of the modules that a team imports."""

import importlib
import inspect
from pathlib import Path
from typing import Any

from tools.reference.markdown import codes, document, table
from tools.reference.source import attributes, is_ours, summary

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

_INTRODUCTION = """
What this page lists keeps working in later releases. Any other module or name is internal, and so
is the code in `games/`: copy from it, but do not import it. A class in a shipped config's
`[services]` or `[match.strategies]` may be named in yours.

Also promised are the commands with their arguments and options, the
[topics](reference/topics.md) with their messages' fingerprints, the shipped configs with their
[keys](reference/config-reference.md), and the stored
formats: configs, calibrations, recordings, keys and what a game stores.

`tests/fixtures/promises.json` is a snapshot of all this, parameters included, and a file of each
format's every version lies beside it. A test fails when one of these stops working, but not
when something is added.
"""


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


def page() -> str:
    public = {thing for name in MODULES for thing in names(name).values() if is_class(thing)}
    blocks = [_INTRODUCTION]
    for module, manual in MODULES.items():
        rows, others = [], []
        aliases: dict[str, str] = getattr(importlib.import_module(module), "_ALIASES", {})
        for name, thing in names(module).items():
            if name in aliases:
                continue
            if inspect.isfunction(thing):
                rows.append((f"`{name}()`", summary(thing), ""))
            elif is_class(thing) and manual != "topics":
                rows.append((f"`{name}`", summary(thing), _own_members(thing, public)))
            else:
                others.append(name)
        blocks += [
            f"## `{module}`",
            f"See [{manual.replace('-', ' ')}]({_page_of(manual)}).",
            table(["name", "is", "members"], rows),
            codes(others),
            " ".join(f"`{old}` is an alias of `{new}`." for old, new in aliases.items()),
        ]
    return document("The public API", *blocks)


def _page_of(name: str) -> str:
    docs = Path(__file__).resolve().parents[2] / "docs"
    (page,) = docs.glob(f"*/{name}.md")
    return page.relative_to(docs).as_posix()


def _own_members(cls: type, public: set[type]) -> str:
    base = next((base for base in cls.__mro__[1:] if base in public), None)
    own = codes(name for name in members(cls) if base is None or name not in members(base))
    return "; ".join(filter(None, [f"extends `{base.__name__}`" if base else "", own]))
