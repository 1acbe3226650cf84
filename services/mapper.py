"""Keeps the map: the table's fixed obstacles, and what the lidars have lately seen."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from bus import NonNegative, Positive, Service, Settings, every, on
from configs.sections import LidarMount, Match, Robot, Table
from planner.localization.pose_history import PoseHistory
from planner.maps.grid import Grid, Shape, check_size
from planner.maps.obstacle_layer import BEYOND, Blob, ObstacleLayer, PackedBeams, sees_through
from planner.maps.raster import Cells
from planner.maps.tracking import Tracker
from services.maps import runs_of, shape_of, table_grid
from services.support.scan_shape import is_sound, with_blind_beams_at_zero
from services.support.scans import add_estimate, beams_on_table
from services.support.tagged_opponent import TaggedOpponent
from services.topics import (
    MAP,
    MATCH,
    POSE,
    TABLE_VIEW,
    TRACKS,
    Map,
    MatchState,
    PoseEstimate,
    Scan,
    TableView,
    Track,
    Tracks,
    scan_topic,
)

_REFRESH = 0.25
_URGENT = 2.0
"""An echo this near, in a cell that the last map left free, does not wait for the refresh."""
_OUT_OF_VIEW = 0.3
_BODY_DEPTH = 0.8
"""A body's centre is this share of its radius behind its near side, as its corners stick out."""

Length = Annotated[float, msgspec.Meta(ge=0, le=2)]


class MapperSettings(Settings):
    robot: Robot = Robot()
    table: Table = Table()
    resolution: Annotated[float, msgspec.Meta(ge=0.005, le=1)] = 0.025
    """The side of a cell of the map."""
    memory: Positive = 2.0
    """Seconds after which something that is out of sight is forgotten."""
    see_through: Annotated[float, msgspec.Meta(gt=0, le=2)] = BEYOND
    """An occupied cell is cleared when beams pass through it and end this far behind it."""
    margin: Length = 0.05
    """The distance that the map keeps free round everything that the lidar sees."""
    body_radius: Length = 0.2
    """A lidar sees only the near side of a robot, so a body of this radius is assumed behind it.
    With 0, the body is as deep as it is wide.
    """
    narrowest_body: NonNegative = 0.0
    """An object narrower than this is not a robot, and is taken to be as deep as it is wide."""
    widest_body: NonNegative = 1.0
    """An object wider than this is a wall: no body is assumed behind it, and it is not tracked."""
    tolerance: Annotated[float, msgspec.Meta(ge=0, le=0.3)] = 0.04
    """An echo this near to a wall, a beacon or a tall fixed obstacle is taken to be from that."""
    min_range: NonNegative = 0.03
    """An echo nearer than this is ignored, as being from the robot's own body."""
    match: Match = Match()

    def __post_init__(self) -> None:
        check_size(*(int(side / self.resolution + 1e-6) for side in self.table.size))


class _Lidar:
    """Each has a layer of its own, since a high beam passes over what a low one sees."""

    def __init__(
        self, mount: LidarMount, config: MapperSettings, fixed: Grid, ids: Iterator[int]
    ) -> None:
        table, half = config.table, config.table.beacon_side / 2
        visible = [shape_of(shape) for shape in table.obstacles if shape.height >= mount.height]
        visible += [
            Shape.box(x - half, y - half, x + half, y + half) for x, y in table.all_beacons()
        ]
        margin = config.margin + mount.mast_reach
        self.mount = mount
        self.obstacles = ObstacleLayer(
            fixed, visible, config.tolerance, margin, config.min_range, config.see_through
        )
        self.tracker = Tracker(ids)
        self.observed = -math.inf


class Mapper(Service[MapperSettings]):
    """Marks what the lidars see, and forgets it as it ages or is seen through."""

    _delays: ClassVar = {POSE.name: 0.08}  # it needs poses only when a scan comes

    def start(self) -> None:
        config, ids = self.config, itertools.count(1)
        self._fixed = table_grid(config.table, config.resolution)
        self._fixed_runs = runs_of(self._fixed.blocked)
        self._lidars: list[_Lidar] = []
        for name, mount in config.robot.lidars.items():
            self._lidars.append(_Lidar(mount, config, self._fixed, ids))
            self.subscribe(scan_topic(name), functools.partial(self._mark, self._lidars[-1]))
        self._history = PoseHistory()
        self._round_began = -math.inf
        self._round = 0
        self._team = config.match.team
        self._opponent: TaggedOpponent | None = None
        if config.table.tags.robots:
            reach = max(config.body_radius, *(lidar.mount.mast_reach for lidar in self._lidars))
            self._opponent = TaggedOpponent(next(ids), reach)
            self.subscribe(TABLE_VIEW, self._note_tags)
        self._sent_tagged = False
        _warm_up()
        self._publish_map()

    @on(POSE)
    def remember(self, pose: PoseEstimate) -> None:
        if math.isfinite(sum(msgspec.structs.astuple(pose))):
            add_estimate(self._history, self.info.sent, pose)

    @on(MATCH)
    def note_round(self, match: MatchState) -> None:
        """The table is set up afresh for each round, so what was seen before it is forgotten."""
        self._team = match.team
        if match.round != self._round:
            self._round, self._round_began = match.round, self.now

    @every(_REFRESH)
    def refresh(self) -> None:
        for lidar in self._lidars:
            if lidar.observed < self.now - _REFRESH:
                self._observe(lidar, _NO_BEAMS, self.now)
        if self._sent_tagged:
            self.publish(TRACKS, Tracks(self._tracks(self.now)))
        if self._sent_any_seen or any(len(lidar.obstacles.cells) for lidar in self._lidars):
            self._publish_map()

    def _note_tags(self, view: TableView) -> None:
        if self._opponent and self._opponent.update(view, self._team) and self._tagged(self.now):
            self.publish(TRACKS, Tracks(self._tracks(self.now)))
            self._publish_map()

    def _tagged(self, time: float) -> Track | None:
        """The opponent by its tag, unless a lidar has it in view: that is the newer sight."""
        tagged = self._opponent.track(time) if self._opponent else None
        if tagged is None:
            return None
        for seen in (seen for lidar in self._lidars for seen in lidar.tracker.tracks):
            near = math.hypot(seen.x - tagged.x, seen.y - tagged.y) < tagged.radius
            if near and time - seen.seen < _OUT_OF_VIEW:
                return None
        return tagged

    def _mark(self, lidar: _Lidar, scan: Scan) -> None:
        if not is_sound(scan):
            return
        if beams := beams_on_table(with_blind_beams_at_zero(scan), lidar.mount, self._history):
            lidar.observed = self.now
            self._observe(lidar, PackedBeams.of(beams), scan.time)
            if lidar.obstacles.nearest_undrawn < _URGENT:
                self._publish_map()

    def _observe(self, lidar: _Lidar, packed: PackedBeams, time: float) -> None:
        oldest = max(time - self.config.memory, self._round_began)
        blobs = lidar.obstacles.observe(packed, time, oldest, self.config.widest_body)
        if blobs or lidar.tracker.tracks:
            lidar.tracker.update(blobs, packed, time, oldest)
            self.publish(TRACKS, Tracks(self._tracks(time)))

    def _tracks(self, time: float) -> tuple[Track, ...]:
        """What several lidars see is listed once, as the first that has it in view sees it."""
        tracks: list[Track] = []
        for lidar in self._lidars:
            earlier = list(enumerate(tracks))
            for seen in lidar.tracker.tracks:
                radius, age = max(seen.radius, lidar.mount.mast_reach), max(0.0, time - seen.seen)
                track = Track(seen.id, seen.x, seen.y, radius, seen.vx, seen.vy, age)
                for place, known in earlier:
                    if math.hypot(known.x - seen.x, known.y - seen.y) < max(known.radius, radius):
                        if known.age > age + _OUT_OF_VIEW:
                            tracks[place] = track
                        break
                else:
                    tracks.append(track)
        tagged = self._tagged(time)
        self._sent_tagged = tagged is not None
        return (*tracks, tagged) if tagged else tuple(tracks)

    def _publish_map(self) -> None:
        config, lidars = self.config, self._lidars
        cells = self._fixed.blocked.copy()
        for lidar in lidars:
            if not lidar.mount.mast_reach:  # or the body is in the layer's margin
                for track in lidar.tracker.tracks:
                    self._draw_body(cells, track.blob)
            lidar.obstacles.draw(cells)
        if tagged := self._tagged(self.now):
            scale, lead = 1 / config.resolution, min(tagged.age, _OUT_OF_VIEW)
            x, y = tagged.x + tagged.vx * lead, tagged.y + tagged.vy * lead
            _POINT.paint(cells, x * scale, y * scale, scale, tagged.radius + config.margin)
        seen = np.concatenate([lidar.obstacles.cells for lidar in lidars])
        times = np.concatenate([lidar.obstacles.times for lidar in lidars])
        self._sent_any_seen = bool(len(seen) or tagged) or any(
            lidar.tracker.tracks for lidar in lidars
        )
        ages = (self.now - times).astype(np.float32)
        frame = (config.resolution, self._fixed.columns, self._fixed.rows)
        self.publish(MAP, Map(*frame, self._fixed_runs, runs_of(cells), seen, ages))

    def _draw_body(self, cells: Cells, blob: Blob) -> None:
        config, size = self.config, blob.half_width
        least = config.body_radius if 2 * size >= config.narrowest_body else 0.0
        x, y = blob.behind(max(size, _BODY_DEPTH * least))
        scale = 1 / config.resolution
        _POINT.paint(cells, x * scale, y * scale, scale, max(size, least) + config.margin)


_POINT = Shape([(0.0, 0.0)])
_NO_BEAMS = PackedBeams(np.empty(0, np.float32), 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def _warm_up() -> None:
    """Load the compiled kernels now, so that the first obstacle does not wait for them."""
    grid = Grid.empty(1.0, 1.0, 0.1)
    obstacles, packed = ObstacleLayer(grid), _NO_BEAMS._replace(ranges=np.full(2, 0.5, np.float32))
    obstacles.observe(packed._replace(all_round=True), 0.0, 0.0)
    obstacles.draw(grid.blocked.copy())
    sees_through(packed, 0.0, 0.0, 0.0, BEYOND)
