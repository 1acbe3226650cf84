"""Measures a robot against the rules' limits."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from configs.sections import Robot, Table
from games.eurobot2027 import rules
from sim import Body, Piece, SimulatedMechanism

_DIRECTIONS = np.exp(1j * np.linspace(0, math.tau, 360, endpoint=False))
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_PLAY = 0.001

Point = tuple[float, float]


def perimeter(points: Iterable[Point]) -> float:
    """Of their convex hull, in metres: by Cauchy's formula, pi times its mean width."""
    spots = np.array([complex(x, y) for x, y in points])
    return math.tau * float((spots[:, None] * _DIRECTIONS).real.max(axis=0).mean())


def design_faults(body: Body, robot: Robot, table: Table, game: rules.Rules) -> Iterator[str]:
    """Each limit that the config breaks. Call it while the mechanisms are at their start."""
    yield from _robot_faults(body, robot, game.limits)
    yield from _small_robot_faults(game)
    yield from _piece_faults(table, game.limits)


def _robot_faults(body: Body, robot: Robot, limits: rules.Limits) -> Iterator[str]:
    load, parts = robot.load or (), list(body.mechanisms.values())
    folded = [point for part in parts for point in _points(part)]
    spread = [point for part in parts for point in _reach(part)]
    at_start = perimeter([*body.points, *((x, y) for x, y, _ in folded)])
    deployed = perimeter([*body.points, *load, *((x, y) for x, y, _ in spread)])
    height = max([body.height, *(z for _, _, z in spread)])
    yield from _over("the robot's perimeter at the start", at_start, limits.start_perimeter)
    yield from _over("the robot's deployed perimeter", deployed, limits.deployed_perimeter)
    yield from _over("the robot's height", height, limits.height)
    for name, lidar in robot.lidars.items():
        yield from _over(f"the height of {name}'s beam", lidar.height, limits.mast_top)


def _piece_faults(table: Table, limits: rules.Limits) -> Iterator[str]:
    if grail := table.pieces.get(rules.GRAIL):
        sides = grail.box or (2 * grail.radius, grail.height)
        if min(sides) < limits.grail_side:
            yield f"the Grail is under the rules' limit of a {limits.grail_side:g} m cube"
    if (balls := table.pieces.get(rules.CANNONBALL)) and len(balls.at) > limits.cannonballs:
        yield f"{len(balls.at)} cannonballs are over the rules' limit of {limits.cannonballs}"


def _small_robot_faults(game: rules.Rules) -> Iterator[str]:
    limits = game.limits
    for name, small in game.small_robots.items():
        rim = [(small.radius * each.real, small.radius * each.imag) for each in _DIRECTIONS]
        around = perimeter([*rim, (small.radius + small.arm, 0.0)])
        yield from _over(f"small robot {name}'s perimeter", around, limits.small_perimeter)
        yield from _over(f"small robot {name}'s height", small.height, limits.small_height[1])
        if 2 * small.radius < limits.small_diameter or small.height < limits.small_height[0]:
            least = f"{limits.small_diameter:g} m across and {limits.small_height[0]:g} m high"
            yield f"small robot {name} is under the rules' limit of {least}"


def loaded_perimeter(body: Body, load: Sequence[Piece]) -> float:
    """Of the robot and the pieces that it carries, as they are now."""
    points = [body.ahead(*point) for point in body.points]
    for piece in load:
        rim = [(piece.radius * each.real, piece.radius * each.imag) for each in _DIRECTIONS[::30]]
        points += [piece.ahead(*point) for point in piece.points or rim]
    return perimeter(points)


def _over(what: str, size: float, limit: float) -> Iterator[str]:
    if size > limit + _PLAY:
        yield f"{what} is {size:.3f} m, over the rules' limit of {limit:g} m"


def _points(part: SimulatedMechanism) -> list[list[float]]:
    """Where it grips, and the corners of its plate."""
    grips, plate = part.settings.grips, part.settings.plate
    points: list[list[float]] = part.place(grips).tolist() if grips else []
    return points + (part.place(plate, _CORNERS * plate.box).tolist() if plate else [])


def _reach(part: SimulatedMechanism) -> list[list[float]]:
    """Its points with it, and the nearest five that carry it, at each end and half way."""
    chain = [part]
    while (carrier := chain[-1].carrier) and len(chain) < 6:
        chain.append(carrier)
    starts, points = [link.position for link in chain], []
    stops = (np.linspace(link.settings.low, link.settings.high, 3).tolist() for link in chain)
    for positions in (*itertools.product(*stops), starts):
        for link, position in zip(chain, positions, strict=True):
            link.position = position
        points += _points(part)
    return points
