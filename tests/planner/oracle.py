"""Random maps and footprints, and a collision check by shapely that shares no code with ours."""

import itertools
import math

import numpy as np
import shapely

from planner.maps.collision import Footprint
from planner.maps.grid import Grid, Shape

REFERENCE = Footprint([(-0.075, -0.15), (0.2, -0.15), (0.2, 0.15), (-0.075, 0.15)])


def star(rng, low, high, corners):
    """A simple polygon round the origin, most often concave."""
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * math.tau / corners
    radii = rng.uniform(low, high, corners)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def random_footprint(rng):
    kind = rng.integers(4)
    back, front, side = rng.uniform(0.03, 0.15), rng.uniform(0.1, 0.25), rng.uniform(0.07, 0.16)
    if kind == 0:
        return Footprint([(-back, -side), (front, -side), (front, side), (-back, side)])
    if kind == 1:
        half = [(-back, side), (front, side), (front, side * 0.6), (front * 0.2, side * 0.6)]
        return Footprint(half + [(x, -y) for x, y in reversed(half)])
    points = star(rng, 0.05, 0.22, rng.integers(4, 11)) + rng.uniform(-0.08, 0.08, 2)
    if kind == 2:
        return Footprint(shapely.MultiPoint(points).convex_hull.exterior.coords)
    return Footprint(points)


def random_grid(rng):
    """A table off the origin, with a few large obstacles and a few single cells."""
    origin = rng.uniform(-2, 2, 2)
    grid = Grid.empty(3.0, 2.1, rng.choice([0.025, 0.025, 0.02, 0.05]), origin)
    shapes = [
        Shape(star(rng, 0.05, 0.35, rng.integers(4, 8)) + origin + rng.uniform(0, (3.0, 2.1)))
        for _ in range(4)
    ]
    posts = [Shape([origin + rng.uniform(0, (3.0, 2.1))]) for _ in range(rng.integers(5))]
    return grid.with_shapes(shapes + posts)


def random_pose(rng, grid):
    x, y = rng.uniform(0, (grid.columns, grid.rows)) * grid.resolution + grid.origin
    return float(x), float(y), float(rng.uniform(-math.pi, math.pi))


def obstacles(grid):
    """The blocked cells and a frame round the map, as one prepared geometry."""
    framed = np.pad(grid.blocked, 1, constant_values=True)
    edges = np.diff(np.pad(framed, ((0, 0), (1, 1))).astype(int), axis=1)
    (rows, lefts), (_, rights) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    cells = shapely.union_all(shapely.box(lefts - 1, rows - 1, rights - 1, rows))
    world = shapely.transform(cells, lambda points: points * grid.resolution + grid.origin)
    shapely.prepare(world)
    return world


def bodies(footprint, poses):
    poses = np.asarray(poses, float).reshape(-1, 3)
    cos, sin = np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
    ahead, left = footprint.points.T
    xs, ys = poses[:, :1] + ahead * cos - left * sin, poses[:, 1:2] + ahead * sin + left * cos
    return shapely.polygons(np.stack([xs, ys], axis=-1))


def overlaps(world, footprint, poses):
    """For each pose, whether the robot shares more than a boundary with an obstacle."""
    placed = bodies(footprint, poses)
    hits = shapely.intersects(world, placed)
    hits[hits] = shapely.area(shapely.intersection(world, placed[hits])) > 1e-10
    return hits


def sweep(poses, step=0.004, turn=0.0175, holonomic=False):
    """Dense poses along a path. Unless `holonomic`, it only turns or drives along its heading."""
    dense = [np.array([poses[0]])]
    for (x, y, heading), (to_x, to_y, to_heading) in itertools.pairwise(poses):
        dx, dy, angle = to_x - x, to_y - y, math.remainder(to_heading - heading, math.tau)
        if (dx, dy) != (0, 0) and not holonomic:
            assert angle == 0
            assert abs(dy * math.cos(heading) - dx * math.sin(heading)) < 1e-7
        assert abs(angle) < math.pi - 1e-3, "which way is the shorter one must be plain"
        count = 2 + int(math.hypot(dx, dy) / step + abs(angle) / turn)
        dense.append(np.linspace((x, y, heading), (to_x, to_y, heading + angle), count))
    return np.concatenate(dense)
