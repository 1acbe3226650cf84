"""Carries five stacks of stones to the five wall zones, and goes home: 55 points.

The suction cups are at the robot's back, so it reverses up to a stack and drives away forward.
Places are yellow's. For blue they are mirrored.
"""

import contextlib
import math

from fsm import Failure, State, TimedOut, sleep, within
from planner.geometry import Point, Pose
from services.strategy import KnownPiece, MoveFailed, Player, facing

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
RUN_UP = 0.18  # metres that the robot reverses to a stack
LEAVE = 0.13  # metres that it drives straight, to get clear of one
TIME_TO_GO_HOME = 15.0


class Walls(State[Player]):
    walls: tuple[tuple[str, int, Point], ...] = WALLS

    async def run(self) -> None:
        robot = self.context
        with contextlib.suppress(TimedOut):
            await within(robot.time_left - TIME_TO_GO_HOME, self.build_walls())
        while True:
            try:
                return await drive(robot, Pose(*HOME, math.pi))
            except MoveFailed:
                await sleep(0.5)

    async def build_walls(self) -> None:
        robot, tried = self.context, []
        for zone, heading_deg, quarry in self.walls:
            try:
                # A quarry may be empty, or out of reach. Then the nearest other one has to do.
                while not robot.mechanism("bottom_cup").holding:
                    left = [stack for stack in robot.pieces.of("stone") if stack not in tried]
                    if not left:
                        return
                    tried.append(min(left, key=lambda stack: math.dist(stack.point, quarry)))
                    with contextlib.suppress(MoveFailed):
                        await drive(robot, before_quarry(robot, tried[-1]))
                        await take_stack(robot, tried[-1])
                site = Pose(*robot.table.zones[zone].centre, math.radians(heading_deg))
                await drive(robot, holding_over(robot, site))
                tried.append(await set_down(robot, site))
            except Failure as failure:
                robot.service.log(f"giving up {zone}: {failure}")


class Homologation(Walls):
    """What the referees ask to see: the robot leaves its zone, and scores one action."""

    walls = WALLS[:1]


async def drive(robot: Player, goal: Pose) -> None:
    """The lidar looks over the stones, so the planner has to be told where they are."""
    await robot.go_to(goal[:2], facing(goal.heading), avoid=robot.pieces.shapes())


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
    else:
        await cup.move("off")
    await robot.move_by(LEAVE)


async def set_down(robot: Player, site: Pose) -> KnownPiece:
    """From `holding_over` the site."""
    await robot.mechanism("lift").move("down")
    await robot.mechanism("bottom_cup").move("off")
    wall = robot.pieces.add("stone", site[:2], site.heading + math.pi / 2, count=3)
    with contextlib.suppress(MoveFailed):
        await robot.move_by(LEAVE)
    return wall
