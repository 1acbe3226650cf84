"""From a path to a motion: `segments` gives it its shape, and `timing` its speeds."""

from planner.trajectory.timing import Limits, Trajectory

__all__ = ["Limits", "Trajectory"]
