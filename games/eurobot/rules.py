"""What the rules of every year say."""

from configs.sections import Point

WIDTH = 3.0


def mirror(point: Point) -> Point:
    """The same place on the other team's side."""
    return WIDTH - point[0], point[1]
