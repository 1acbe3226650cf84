"""The world behind the drivers: a body, emulated devices, opponents and a referee.

Names load on first use, so that reading `sim.topics` costs neither numba nor OpenCV.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.devices.boards import Boards, Signals
    from sim.devices.camera import Camera
    from sim.devices.servers import StreamServer
    from sim.referee import Referee
    from sim.robots.body import Body
    from sim.robots.mechanisms import Axis, CustomMechanisms
    from sim.robots.opponents import Opponent, Script
    from sim.robots.reference_mechanisms import ReferenceMechanisms
    from sim.settings import Look, SimSettings
    from sim.simulator import Simulator
    from sim.world.mechanism import SimulatedMechanism
    from sim.world.rigid_piece import RigidPiece
    from sim.world.solids import Contact, Mover, Piece, Solid, Touch
    from sim.world.world import World

    Driver, Mechanisms, Plan = Opponent, ReferenceMechanisms, Script

__all__ = [
    "Axis",
    "Boards",
    "Body",
    "Camera",
    "Contact",
    "CustomMechanisms",
    "Driver",
    "Look",
    "Mechanisms",
    "Mover",
    "Opponent",
    "Piece",
    "Plan",
    "Referee",
    "ReferenceMechanisms",
    "RigidPiece",
    "Script",
    "Signals",
    "SimSettings",
    "SimulatedMechanism",
    "Simulator",
    "Solid",
    "StreamServer",
    "Touch",
    "World",
]

_HOMES = {
    "robots.body": ("Body",),
    "devices.camera": ("Camera",),
    "devices.boards": ("Boards", "Signals"),
    "robots.mechanisms": ("Axis", "CustomMechanisms"),
    "robots.reference_mechanisms": ("ReferenceMechanisms",),
    "world.mechanism": ("SimulatedMechanism",),
    "world.rigid_piece": ("RigidPiece",),
    "robots.opponents": ("Opponent", "Script"),
    "referee": ("Referee",),
    "devices.servers": ("StreamServer",),
    "settings": ("Look", "SimSettings"),
    "simulator": ("Simulator",),
    "world.solids": ("Contact", "Mover", "Piece", "Solid", "Touch"),
    "world.world": ("World",),
}

_ALIASES = {"Driver": "Opponent", "Mechanisms": "ReferenceMechanisms", "Plan": "Script"}
"""Earlier names that are promised, each with the present one."""


def __getattr__(name: str) -> Any:
    name = _ALIASES.get(name, name)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"sim.{module}"), name)
    raise AttributeError(f"module 'sim' has no attribute {name!r}")
