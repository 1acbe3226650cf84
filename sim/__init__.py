"""The world behind the drivers: a body, emulated devices, opponents and a referee.

Names load on first use, so that reading `sim.topics` costs neither numba nor OpenCV.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.devices.camera import Camera
    from sim.devices.servers import StreamServer
    from sim.referee import Referee
    from sim.robots.body import Body
    from sim.robots.mechanisms import Mechanisms
    from sim.robots.opponents import Opponent, Script
    from sim.settings import Look, SimSettings
    from sim.simulator import Simulator
    from sim.world.solids import Contact, Mover, Piece, Solid
    from sim.world.world import World

    Driver, Plan = Opponent, Script

__all__ = [
    "Body",
    "Camera",
    "Contact",
    "Driver",
    "Look",
    "Mechanisms",
    "Mover",
    "Opponent",
    "Piece",
    "Plan",
    "Referee",
    "Script",
    "SimSettings",
    "Simulator",
    "Solid",
    "StreamServer",
    "World",
]

_HOMES = {
    "robots.body": ("Body",),
    "devices.camera": ("Camera",),
    "robots.mechanisms": ("Mechanisms",),
    "robots.opponents": ("Opponent", "Script"),
    "referee": ("Referee",),
    "devices.servers": ("StreamServer",),
    "settings": ("Look", "SimSettings"),
    "simulator": ("Simulator",),
    "world.solids": ("Contact", "Mover", "Piece", "Solid"),
    "world.world": ("World",),
}

_ALIASES = {"Driver": "Opponent", "Plan": "Script"}
"""Earlier names that are promised, each with the present one."""


def __getattr__(name: str) -> Any:
    name = _ALIASES.get(name, name)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"sim.{module}"), name)
    raise AttributeError(f"module 'sim' has no attribute {name!r}")
