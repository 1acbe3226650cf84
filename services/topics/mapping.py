"""The map, what moves on it, and paths across it."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bus import Float32Array, Goal, Message, Topic
from configs.sections import Shape

PoseTuple = tuple[float, float, float]


class Map(Message):
    """The table from (0, 0). A cell's index is row * columns + column, with row 0 at y = 0.

    `fixed` and `blocked` list runs of cells: a first index, the index after the last, and so on.
    """

    resolution: float
    columns: int
    rows: int
    fixed: NDArray[np.int32]  # what the rules put there
    blocked: NDArray[np.int32]  # all to keep out of: fixed, seen, assumed bodies and margins
    seen: NDArray[np.int32]  # the index of each cell that holds an echo
    ages: Float32Array  # of each seen cell, in seconds


class Track(Message):
    """An object that is not part of the table, such as the opponent. In metres and m/s."""

    id: int
    x: float
    y: float
    radius: float
    vx: float
    vy: float
    age: float = 0.0  # seconds since it was in view; the other fields are from then


class Tracks(Message):
    """All that the mapper is tracking on the table, such as the opponent."""

    tracks: tuple[Track, ...]


class Marker(Message):
    """A place on the table that the monitor rings and names."""

    label: str
    x: float
    y: float
    colour: str = "#ffffff"


class Markers(Message):
    """What a strategy wants shown on the field, in the table's frame. It replaces the last."""

    markers: tuple[Marker, ...]


class PlanRequest(Message):
    """Asks the planner for a path. Metres and radians, in the table's frame."""

    start: PoseTuple
    goal: tuple[float, float]
    heading: float | None = None
    stretch: float = 0.0  # length of a straight last stretch along `heading`; backward if negative
    avoid: tuple[Shape, ...] = ()
    keep_heading: float | None = None  # on the way; only for a robot that can move sideways
    face: tuple[float, float] | None = None  # or else the point to face on the way


class Plan(Message):
    """The planner's answer. Between two poses the robot turns on the spot or drives straight.

    One that can move sideways changes x, y and heading evenly, and turns the shorter way.
    """

    status: Literal["ok", "start_blocked", "goal_blocked", "no_path", "outside_map"]
    poses: tuple[PoseTuple, ...] = ()
    escape: int = 0  # the index of the first free pose; the moves up to it leave an overlap


MAP = Topic("mapper/map", Map, latched=True)
TRACKS = Topic("mapper/tracks", Tracks)
MARKERS = Topic("strategy/markers", Markers, latched=True)
PLAN = Goal("planner/plan", PlanRequest, Plan)
