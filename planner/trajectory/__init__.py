"""From a path to a motion: `segments` gives it its shape, and `timing` its speeds."""

from planner.trajectory.limits import Limits
from planner.trajectory.timing import Trajectory

__all__ = ["Limits", "Trajectory"]
