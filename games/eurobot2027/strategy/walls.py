"""Carries five stacks of stones to the five wall zones, and goes home: 55 points.

The suction cups are at the robot's back, so it reverses up to a stack and drives away forward.
Places are yellow's. For blue they are mirrored.
"""

import contextlib
import math

from fsm import Failure, State, TimedOut, first, sleep, within
from planner.geometry import Point, Pose
from services.strategy import KnownPiece, MoveFailed, Player, facing, note_stray_pieces

# A wall zone, the way that the robot faces as it builds there, and the quarry to fetch from.
# The last wall closes the castle, so it is built from inside.
WALLS = (
    ("wall_front", 90, (0.75, 0.055)),
    ("wall_back", -90, (0.75, 1.945)),
    ("wall_front_corner", -45, (1.5, 0.5)),
    ("wall_back_corner", 45, (1.5, 1.5)),
    ("wall_middle", 180, (1.25, 0.055)),
)
HOME = (0.33, 1.0)
STABLES = ((0.15, 0.115), (0.15, 1.885), (2.85, 0.115), (2.85, 1.885))
RUN_UP = 0.18  # metres that the robot reverses to a stack
LEAVE = 0.13  # metres that it drives straight, to get clear of one
FARTHEST_QUARRY = 1.8  # the others are among the opponent's walls
SIEGE = 85.0  # `game.siege_begins`: the second at which the small robots leave their stables
TIME_TO_GO_HOME = 20.0  # seconds left, so as to be in the castle by then
SMALL_ROBOT_SPEED = 0.5  # m/s, at most
CASTLE = 0.5  # metres round HOME, where no small robot has anything to do


class Walls(State[Player]):
    walls: tuple[tuple[str, int, Point], ...] = WALLS

    async def run(self) -> None:
        await first(self.play(), until_among_small_robots(self.context))

    async def play(self) -> None:
        robot = self.context
        with contextlib.suppress(TimedOut):
            work = first(self.build_walls(), note_stray_pieces(robot, "stone"))
            await within(max(robot.time_left - TIME_TO_GO_HOME, 0), work)
        while True:
            try:
                return await drive(robot, Pose(*HOME, math.pi))
            except MoveFailed:
                await sleep(0.5)

    async def build_walls(self) -> None:
        robot = self.context
        expect_their_walls(robot)
        for zone, heading_deg, quarry in self.walls:
            if is_built(robot, zone):  # before a restart
                continue
            site = Pose(*robot.table.zones[zone].centre, math.radians(heading_deg))
            try:
                if await fetch(robot, quarry):
                    await drive(robot, holding_over(robot, site))
                    await set_down(robot, site)
            except Failure as failure:
                robot.service.log(f"giving up {zone}: {failure}")


class Homologation(Walls):
    """What the referees ask to see: the robot leaves its zone, and scores one action."""

    walls = WALLS[:1]


async def drive(robot: Player, goal: Pose) -> None:
    """The lidar looks over the stones, so the planner has to be told where they are."""
    try:
        await robot.go_to(goal[:2], facing(goal.heading), avoid=robot.pieces.shapes())
    except MoveFailed:  # once more, round what it has met
        await robot.go_to(goal[:2], facing(goal.heading), avoid=robot.pieces.shapes())


async def until_among_small_robots(robot: Player) -> None:
    """The robot must stand still from then on: no sensor sees one beside it or behind it."""
    while True:
        place, reach = robot.pose[:2], 0.5 + SMALL_ROBOT_SPEED * (robot.elapsed - SIEGE)
        if math.dist(place, HOME) > CASTLE and any(math.dist(place, s) < reach for s in STABLES):
            return robot.service.log("too late to get home: the small robots are about")
        await sleep(0.1)


def expect_their_walls(robot: Player) -> None:
    """The lidar will not show them, and pushing one costs 50 points."""
    for zone, heading_deg, _ in WALLS:
        site = robot.table.mirror(*robot.table.zones[zone].centre, math.radians(heading_deg + 90))
        if all(stack.point != site[:2] for stack in robot.pieces):
            robot.pieces.add("stone", site[:2], site[2], count=3)
    for place in STABLES:  # an empty stack keeps the planner off the small robots that wait there
        if all(stack.point != place for stack in robot.pieces):
            robot.pieces.add("stone", place, math.pi / 2, count=0)


def is_built(robot: Player, zone: str) -> bool:
    return any(robot.table.zones[zone].contains(*stack.point) for stack in robot.pieces.of("stone"))


def quarries(robot: Player) -> list[KnownPiece]:
    """The stacks that may still be there for the taking."""
    zones = [robot.table.zones[zone] for zone, _, _ in WALLS]
    near = (
        stack for stack in robot.pieces.of("stone") if stack.count and stack.x < FARTHEST_QUARRY
    )
    return [stack for stack in near if not any(zone.contains(*stack.point) for zone in zones)]


async def fetch(robot: Player, quarry: Point) -> bool:
    """Gets a stack. If that quarry is empty or out of reach, the nearest other one has to do."""
    cup = robot.mechanism("bottom_cup")
    for stack in sorted(quarries(robot), key=lambda stack: math.dist(stack.point, quarry)):
        if not cup.holding:
            with contextlib.suppress(MoveFailed):
                await drive(robot, before_quarry(robot, stack))
                await take_stack(robot, stack)
    return cup.holding


def holding_over(robot: Player, place: Pose) -> Pose:
    """Where the robot stands when the stack at its back is over this place."""
    grips = robot.mechanism("bottom_cup").settings.grips
    assert grips
    return place.moved(-grips.x)


def before_quarry(robot: Player, stack: KnownPiece) -> Pose:
    """With its back to the stack, on the side that is nearer to our castle."""
    face = Pose(*stack.point, stack.heading + math.pi / 2)
    if face.local(*HOME)[0] < 0:
        face = face.moved(0, 0, math.pi)
    return holding_over(robot, face).moved(RUN_UP)


async def take_stack(robot: Player, stack: KnownPiece) -> None:
    """From `before_quarry`. The cup holds the lowest stone, and the others ride on that."""
    cup, lift = robot.mechanism("bottom_cup"), robot.mechanism("lift")
    await lift.move("down")
    await robot.move_by(-RUN_UP)
    await cup.move("on")
    robot.pieces.remove(stack)
    if cup.holding:
        await lift.move("carry")
    else:  # it may only have been pushed aside, so the robot still keeps clear of the place
        robot.pieces.add("stone", stack.point, stack.heading, count=0)
        await cup.move("off")
    await robot.move_by(LEAVE)


async def set_down(robot: Player, site: Pose) -> None:
    """From `holding_over` the site."""
    await robot.mechanism("lift").move("down")
    await robot.mechanism("bottom_cup").move("off")
    robot.pieces.add("stone", site[:2], site.heading + math.pi / 2, count=3)
    with contextlib.suppress(MoveFailed):
        await robot.move_by(LEAVE)
