"""From a choreography to elementary commands."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from games.dance.choreography import HEADINGS, Choreography, Crossing, GridPose


class Command(NamedTuple):
    kind: Literal["LEFT", "RIGHT", "GO", "WAIT"]
    place: GridPose
    """Where it leaves the robot."""
    tenths: int = 0

    def __str__(self) -> str:
        return f"WAIT {self.tenths}" if self.kind == "WAIT" else self.kind


def dance_commands(dance: Choreography) -> Iterator[Command]:
    place = dance.start
    for step in dance.steps:
        for command in _travel(place, step.target, step.row_first):
            place = command.place
            yield command
        yield Command("WAIT", place, step.tenths)


def home_commands(place: GridPose, home: GridPose) -> Iterator[Command]:
    for command in _travel(place, home.crossing, row_first=True):
        place = command.place
        yield command
    yield from _turns(place, home.heading)


def _travel(place: GridPose, target: Crossing, row_first: bool) -> Iterator[Command]:
    east, north = target.column - place.crossing.column, target.row - place.crossing.row
    legs = [("E" if east > 0 else "W", abs(east)), ("N" if north > 0 else "S", abs(north))]
    for heading, squares in reversed(legs) if row_first else legs:
        if squares:
            yield from _turns(place, heading)
        for _ in range(squares):
            place = GridPose(place.crossing.toward(heading), heading)
            yield Command("GO", place)


def _turns(place: GridPose, heading: str) -> Iterator[Command]:
    facing = HEADINGS.index(place.heading)
    quarters = (HEADINGS.index(heading) - facing) % 4
    line_on_left = place.crossing.toward(HEADINGS[(facing + 1) % 4]).on_grid
    if quarters == 1 or (quarters == 2 and line_on_left):
        for turned in range(1, quarters + 1):
            yield Command("LEFT", GridPose(place.crossing, HEADINGS[(facing + turned) % 4]))
    elif quarters:
        for turned in range(1, 5 - quarters):
            yield Command("RIGHT", GridPose(place.crossing, HEADINGS[(facing - turned) % 4]))
