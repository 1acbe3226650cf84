"""Keeps the map: the table's fixed obstacles, and what the rangefinder has lately seen."""

import math
from typing import Annotated

import msgspec
import numpy as np

from bus import NonNegative, Positive, Service, Settings, every, on
from configs.sections import Robot, Table
from planner.localization.pose_history import PoseHistory
from planner.maps.grid import Grid, Shape, check_size
from planner.maps.obstacle_layer import BEYOND, ObstacleLayer, PackedBeams, sees_through
from planner.maps.tracking import Tracker
from services.maps import runs_of, shape_of, table_grid
from services.support.scans import add_estimate, beams_on_table
from services.topics import (
    MAP,
    MATCH,
    POSE,
    SCAN,
    TRACKS,
    Map,
    MatchState,
    PoseEstimate,
    Scan,
    Track,
    Tracks,
)

_REFRESH = 0.25
_URGENT = 2.0
"""An echo this near, in a cell that the last map left free, does not wait for the refresh."""
_BODY_DEPTH = 0.8
"""A body's centre is this share of its radius behind its near side, as its corners stick out."""

Length = Annotated[float, msgspec.Meta(ge=0, le=2)]


class MapperSettings(Settings):
    robot: Robot = Robot()
    table: Table = Table()
    resolution: Annotated[float, msgspec.Meta(ge=0.005, le=1)] = 0.025
    """The side of a cell."""
    memory: Positive = 2.0
    """Seconds after which something that is out of sight is forgotten."""
    see_through: Annotated[float, msgspec.Meta(gt=0, le=2)] = BEYOND
    """A cell is cleared by beams that end this far behind it."""
    margin: Length = 0.05
    """Kept free round all that is seen."""
    body_radius: Length = 0.2
    """Of the body that is assumed behind a near side. With 0, a body is as deep as it is wide."""
    narrowest_body: NonNegative = 0.0
    """Something narrower is no robot, and is taken to be as deep as it is wide."""
    widest_body: NonNegative = 1.0
    """Something wider is a wall: it gets no body and no track."""
    tolerance: Annotated[float, msgspec.Meta(ge=0, le=0.3)] = 0.04
    """An echo this near to a wall, a beacon or a tall fixed obstacle is taken to be from that."""
    min_range: NonNegative = 0.03
    """A nearer echo is from the robot's own body."""

    def __post_init__(self) -> None:
        check_size(*(int(side / self.resolution + 1e-6) for side in self.table.size))


class Mapper(Service[MapperSettings]):
    """Marks what the rangefinder sees, and forgets it as it ages or is seen through."""

    def start(self) -> None:
        config, table = self.config, self.config.table
        self._fixed = table_grid(table, config.resolution)
        self._fixed_runs = runs_of(self._fixed.blocked)
        half, beam_height = table.beacon_side / 2, config.robot.rangefinder.height
        visible = [shape_of(shape) for shape in table.obstacles if shape.height >= beam_height]
        visible += [Shape.box(x - half, y - half, x + half, y + half) for x, y in table.beacons]
        self._obstacles = ObstacleLayer(
            self._fixed,
            visible,
            config.tolerance,
            config.margin,
            config.min_range,
            config.see_through,
        )
        self._tracker = Tracker()
        self._history = PoseHistory()
        self._observed = self._round_began = -math.inf
        self._round = 0
        _warm_up()
        self._publish_map()

    @on(POSE)
    def remember(self, pose: PoseEstimate) -> None:
        add_estimate(self._history, self.info.sent, pose)

    @on(MATCH)
    def note_round(self, match: MatchState) -> None:
        """The table is set up afresh for each round, so what was seen before it is forgotten."""
        if match.round != self._round:
            self._round, self._round_began = match.round, self.now

    @on(SCAN)
    def mark(self, scan: Scan) -> None:
        if beams := beams_on_table(scan, self.config.robot.rangefinder, self._history):
            self._observed = self.now
            self._observe(PackedBeams.of(beams), scan.time)
            if self._obstacles.nearest_undrawn < _URGENT:
                self._publish_map()

    @every(_REFRESH)
    def refresh(self) -> None:
        if self._observed < self.now - _REFRESH:
            self._observe(_NO_BEAMS, self.now)
        if self._sent_any_seen or len(self._obstacles.cells):
            self._publish_map()

    def _observe(self, packed: PackedBeams, time: float) -> None:
        oldest = max(time - self.config.memory, self._round_began)
        blobs = self._obstacles.observe(packed, time, oldest, self.config.widest_body)
        if not (blobs or self._tracker.tracks):
            return
        self._tracker.update(blobs, packed, time, oldest)
        tracks = tuple(
            Track(seen.id, seen.x, seen.y, seen.radius, seen.vx, seen.vy, time - seen.seen)
            for seen in self._tracker.tracks
        )
        self.publish(TRACKS, Tracks(tracks))

    def _publish_map(self) -> None:
        seen, config = self._obstacles.cells, self.config
        cells = self._fixed.blocked.copy()
        for track in self._tracker.tracks:
            size = track.blob.half_width
            least = config.body_radius if 2 * size >= config.narrowest_body else 0.0
            x, y = track.blob.behind(max(size, _BODY_DEPTH * least))
            radius = max(size, least) + config.margin
            scale = 1 / config.resolution
            _POINT.paint(cells, x * scale, y * scale, scale, radius)
        self._obstacles.draw(cells)
        self._sent_any_seen = bool(len(seen) or self._tracker.tracks)
        ages = (self.now - self._obstacles.times).astype(np.float32)
        frame = (config.resolution, self._fixed.columns, self._fixed.rows)
        self.publish(MAP, Map(*frame, self._fixed_runs, runs_of(cells), seen, ages))


_POINT = Shape([(0.0, 0.0)])
_NO_BEAMS = PackedBeams(np.empty(0, np.float32), 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def _warm_up() -> None:
    """Load the compiled kernels now, so that the first obstacle does not wait for them."""
    grid = Grid.empty(1.0, 1.0, 0.1)
    obstacles, packed = ObstacleLayer(grid), _NO_BEAMS._replace(ranges=np.full(2, 0.5, np.float32))
    obstacles.observe(packed, 0.0, 0.0)
    obstacles.draw(grid.blocked.copy())
    sees_through(packed, 0.0, 0.0, 0.0, BEYOND)
