"""What everyone knows before a match: the table, the cards and the robot's mechanisms.

Positions are the green team's; red's are their `mirror`. Lengths are in metres.
"""

from configs.sections import Point, Shape
from games.eurobot.rules import WIDTH, mirror

Cell = tuple[int, int]

# The table

SIZE = (WIDTH, 2.1)
TEAMS = ("green", "red")
COLOURS = {"green": "#4fa833", "red": "#c7171e", "floor": "#2a72b8", "building": "#6b4226"}
START_ZONE = (0.0, 1.6, 0.5, 2.1)

ACROPOLIS_CENTRE = (1.5, 1.05)
ACROPOLIS_RADIUS = 0.15
ACROPOLIS_FLOOR = 2
ACROPOLIS_DISC = (*ACROPOLIS_CENTRE, ACROPOLIS_RADIUS)
ACROPOLIS = Shape(circle=ACROPOLIS_DISC, height=0.06)
PLATFORM = Shape(rect=(1.2, 0.0, 1.8, 0.1), height=0.03)
RAISED_AREAS = (ACROPOLIS, PLATFORM)
FLOOR_AREAS = ((0.6, 0.0, 1.2, 0.1), (1.8, 0.0, 2.4, 0.1))

PUCK_RADIUS = 0.035
PUCK_HEIGHT = 0.03
MOST_PUCKS_HELD = 4

LINTEL_SIZE = (0.2, 0.07)
LINTEL_STORES = ((0.9, 2.135), (1.3, 2.135))

FIXED_DISPENSER = (2.711, 0.04)
DRAWN_DISPENSERS = ((2.96, 0.8), (2.96, 1.3))
"""One of the two is there, by lot."""
DISPENSER_RADIUS = 0.04
DISPENSER_PUCKS = 5

# The cards

ALWAYS: tuple[Cell, ...] = ((0, 0), (0, 3))
PAIRS: dict[str, tuple[Cell, Cell]] = {
    "A": ((1, 0), (1, 3)),
    "B": ((2, 0), (2, 3)),
    "C": ((0, 1), (0, 2)),
    "D": ((1, 1), (1, 2)),
    "E": ((2, 1), (2, 2)),
}
CARD_PAIRS = dict(enumerate(["AB", "BE", "BD", "BC", "AE", "AD", "AC", "DE", "CE", "CD"], 1))
CARDS: dict[int, tuple[Cell, ...]] = {
    card: (*ALWAYS, *PAIRS[pairs[0]], *PAIRS[pairs[1]]) for card, pairs in CARD_PAIRS.items()
}
"""The card's number to the cells (nx, ny) that hold a puck."""
GRID: tuple[Cell, ...] = tuple((nx, ny) for nx in range(3) for ny in range(4))


def cell_position(cell: Cell) -> Point:
    return 0.6 + 0.25 * cell[0], 0.925 + 0.2 * cell[1]


def for_team(point: Point, team: str) -> Point:
    return point if team == TEAMS[0] else mirror(point)


# The mechanisms. Each X is the distance from the robot's axis forward to a puck's centre.

FRONT = 0.2
"""The body's front, which pushes a loose puck along at X = 0.235."""
SPOON_X = 0.16
JAW_REACH = 0.3
"""The tips of shut jaws. They ride on the lift, so raised they reach 0.1 over a raised area."""
JAWS_HALF_WIDTH = 0.06
"""Shut jaws push a puck whose centre is this near to their middle."""
CATCH_HALF_WIDTH = 0.04
CATCH_X = 0.26
"""Best for loading. The jaws catch from FRONT to JAW_REACH, if they shut after the puck is in."""
SPIT_X = 0.27
"""Where the belts leave a puck, unless a wall stops it sooner."""
PUSHED_X = 0.285
"""Where the pusher leaves a tower. While it is out, driving forward pushes the tower on."""
JAW_PUSH_X = JAW_REACH + PUCK_RADIUS
"""Where shut jaws push a tower along. Backing 0.07 after unloading gives them room to shut."""

JAWS_OPEN, JAWS_HALF, JAWS_SHUT = 0.0, 0.5, 1.0

# A lift height is that of the underside of a puck on the spoon.
LIFT_DOWN = 0.0
"""The belts pull a puck in only here, with the pusher in and the spoon empty."""
LIFT_TRANSPORT = 0.005
LIFT_GRIP = 0.04
"""The holder's underside. It takes every puck that is more than half above this as it shuts.

A shut holder stalls a lift that raises pucks into it.
"""
LIFT_CLEARANCE = 0.008
"""Just above a floor."""
LIFT_TRAVEL = 0.165
SAFE_DROP = 0.015
"""Pucks that fall further, from the holder or off the spoon, topple and never count."""
LOOSE_TRAVEL = 0.3
"""With jaws open and holder shut, a puck slides off the spoon after this much driving."""

LIFT_SPEED = 0.1
PUSHER_TIME = 1.0
BELT_TIME = 0.6
JAW_TIME = 0.3
"""From open to shut."""
HOLDER_TIME = 0.15


def floor_height(floor: int) -> float:
    """The lift height for unloading: 0 is the table, 1 the platform and 2 the acropolis."""
    return floor * PUCK_HEIGHT
