"""Pure computation for getting about: maps, collision tests, paths, trajectories and poses.

The names below load on first use, so that a process which needs only `planner.geometry` does not
pay for the compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from planner.geometry import Pose
    from planner.maps.collision import Footprint, collides, first_collision
    from planner.maps.grid import Grid, Shape
    from planner.search.footprint_planner import FootprintPlanner
    from planner.search.holonomic_planner import HolonomicPlanner
    from planner.search.plans import Plan
    from planner.search.point_planner import PointPlanner

__all__ = [
    "Footprint",
    "FootprintPlanner",
    "Grid",
    "HolonomicPlanner",
    "Plan",
    "PointPlanner",
    "Pose",
    "Shape",
    "collides",
    "first_collision",
]

_MODULES = (
    "geometry",
    "maps.grid",
    "maps.collision",
    "search.plans",
    "search.point_planner",
    "search.footprint_planner",
    "search.holonomic_planner",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            module = importlib.import_module(f"planner.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'planner' has no attribute {name!r}")
