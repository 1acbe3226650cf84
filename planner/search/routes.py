"""A route within a kernel: the first rows of an array of (x, y, heading)."""

from planner.compiled import kernel
from planner.geometry import FloatArray


@kernel
def add_pose(route: FloatArray, count: int, x: float, y: float, heading: float) -> int:
    """Return the new count. A pose for which there is no room is counted, but not stored."""
    if count < len(route):
        route[count, 0], route[count, 1], route[count, 2] = x, y, heading
    return count + 1


@kernel
def reverse(route: FloatArray, first: int, end: int) -> None:
    """Put the poses from `first` to `end` in the opposite order."""
    for i in range(first, (first + end) >> 1):
        other = first + end - 1 - i
        for axis in range(3):
            route[i, axis], route[other, axis] = route[other, axis], route[i, axis]
