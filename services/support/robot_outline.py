"""The floor that a robot needs for itself and for what it carries."""

from collections.abc import Sequence

from configs.sections import Point, Robot


def loaded_outline(robot: Robot) -> Sequence[Point]:
    """Its footprint or, if it has a `load`, the convex hull of both."""
    return convex_hull((*robot.footprint, *robot.load)) if robot.load else robot.footprint


def convex_hull(points: Sequence[Point]) -> list[Point]:
    """Counter-clockwise, by Andrew's monotone chain."""

    def half(ordered: Sequence[Point]) -> list[Point]:
        chain: list[Point] = []
        for x, y in ordered:
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2:]
                if (bx - ax) * (y - ay) - (by - ay) * (x - ax) > 0:
                    break
                chain.pop()
            chain.append((x, y))
        return chain[:-1]

    ordered = sorted(points)
    return half(ordered) + half(ordered[::-1])
