"""All the work on the pictures of the camera beside the table, with no bus."""

import math

import numpy as np

from bus import UInt8Array
from configs.sections import Table
from drivers.camera.lens import Lens
from planner.geometry import Point, wrap
from services.table_camera.detection import Box, Detection, TagFinder
from services.table_camera.one_tag_pose import pose_from_one_tag
from services.table_camera.piece_memory import PieceMemory
from services.table_camera.placing import PlacedTag, piece_pose, place_tags
from services.table_camera.pose import CameraPose, PoseKeeper
from services.topics.table_view import TableView, TaggedPiece, TaggedRobot

_ROBOT_SPEED = 1.0  # m/s; a faster one is lost until the search for new tags meets it
_LEAST_ERROR, _ROUGH_ERROR = 0.004, 0.03  # metres


class TableWatcher:
    """Takes grey pictures of the size `pixels`, about `rate` a second."""

    def __init__(
        self, table: Table, lens: Lens | None, pixels: tuple[int, int], rate: float = 5.0
    ) -> None:
        tags = table.tags
        self.camera = PoseKeeper(tags.mat, lens, pixels)
        self.detections: list[Detection] = []
        """Those of the last picture."""
        self.placed: list[PlacedTag] = []
        """The same on the table, if the camera knows its pose."""
        self.pose: CameraPose | None = None
        """The one that placed them: `camera.pose` or, until there is one, that of a single tag."""
        self._table, self._lens = table, lens
        moving = [number for numbers in tags.robots.values() for number in numbers]
        stride, resting = (
            _ROBOT_SPEED / rate / tags.robot_side,
            [t.id for t in tags.pieces.values()],
        )
        self._finder = TagFinder(tags.dictionary, moving, stride, resting)
        self._region: tuple[CameraPose, Box] | None = None
        self.forget()

    def forget(self) -> None:
        """The table has been set up afresh."""
        self._memory = PieceMemory(self._table.tags.robot_height)
        self._robots: dict[int, Point] = {}

    @property
    def mat_in_view(self) -> list[int]:
        """The ids of the mat's tags that the last picture shows, wherever they are."""
        return [t.id for t in self._table.tags.mat if any(t.id == d.id for d in self.detections)]

    @property
    def is_rough(self) -> bool:
        """Whether errors of centimetres are to be expected."""
        return self._lens is None or self.camera.pose is None

    def look(self, grey: UInt8Array, time: float, our_team: str) -> TableView | None:
        """None while the camera does not know its pose."""
        before = self.pose
        self.pose = pose = self._find_pose(grey, our_team)
        if pose is None:
            self.placed = []
            return None
        kept = {tag.seen: tag for tag in self.placed if pose is before}
        new = [tag for tag in self.detections if tag not in kept]
        self.placed = [kept[tag] for tag in self.detections if tag in kept]
        self.placed += place_tags(pose, new, self._table, our_team)
        robots = tuple(self._robot(tag, pose) for tag in self.placed if tag.role == "robot")
        mat = {tag.seen.id: (tag.x, tag.y) for tag in self.placed if tag.role == "mat"}
        pieces = self._pieces()
        gone: tuple[TaggedPiece, ...] = ()
        if self.camera.pose:
            self._robots |= {robot.id: (robot.x, robot.y) for robot in robots}
            gone = self._memory.update(pieces, list(self._robots.values()), mat, pose)
        x, y, z = pose.position.tolist()
        return TableView(time, robots, pieces, gone, self.is_rough, (x, y, z))

    def why_no_pose(self) -> str:
        """In words, for the last picture."""
        ids, needed = sorted({tag.id for tag in self.detections}), self.camera.needed
        cause = f"it takes {needed} of the mat's tags" + " (2 with a lens file)" * (not self._lens)
        if len(self.mat_in_view) >= needed:
            cause = "they do not lie as table.tags.mat has them, or the lens is another"
        return f"cannot place the camera from the tags {ids}: {cause}"

    def _find_pose(self, grey: UInt8Array, our_team: str) -> CameraPose | None:
        camera, knocks = self.camera, self.camera.knocks
        tracking = False
        if camera.pose and not camera.in_doubt and self.mat_in_view:
            self.detections = self._finder.track(grey, self._region_of(camera.pose))
            tracking = bool(self.mat_in_view)  # a hard knock moves each out of its window
        if not tracking:
            self.detections = self._finder.search(grey)
        camera.update(self.detections)
        if tracking and camera.knocks != knocks:
            self.detections = self._finder.search(grey)
        if camera.pose is None and self._lens:  # nothing checks one tag's id, so it is not kept
            return pose_from_one_tag(self._lens, self.detections, self._table, our_team)
        return None if camera.in_doubt else camera.pose

    def _robot(self, tag: PlacedTag, pose: CameraPose) -> TaggedRobot:
        drop = max(float(pose.position[2]) - tag.z, 0.01)
        pixel = math.dist(pose.position, (tag.x, tag.y, tag.z)) ** 2 / drop / pose.lens.fx
        error = math.hypot(
            _ROUGH_ERROR if self.is_rough else _LEAST_ERROR, (0.5 + pose.error) * pixel
        )
        return TaggedRobot(tag.name, tag.seen.id, tag.x, tag.y, tag.heading, error)

    def _pieces(self) -> tuple[TaggedPiece, ...]:
        """Each once, though two of its tags may be in view. The top one places it better."""
        pieces: list[TaggedPiece] = []
        for tag in sorted(self.placed, key=lambda tag: tag.upright):
            if tag.role == "piece":
                kind = self._table.pieces[tag.name]
                x, y, z, heading = piece_pose(tag, kind)
                if all(math.dist((x, y, z), (p.x, p.y, p.z)) > kind.height / 2 for p in pieces):
                    pieces.append(TaggedPiece(tag.name, x, y, z, wrap(heading)))
        return tuple(pieces)

    def _region_of(self, pose: CameraPose) -> Box:
        """The part of the picture in which tags on and over the table can be."""
        if self._region is None or self._region[0] is not pose:
            tags, (width, depth) = self._table.tags, self._table.size
            top = max(tags.robot_height, tags.opponent_height or 0.0)
            grid = np.meshgrid(np.linspace(0, width, 13), np.linspace(0, depth, 9), (0.0, top))
            pixels = pose.project(np.column_stack([axis.ravel() for axis in grid]))
            box = (0, 0, *pose.lens.pixels)
            if np.isfinite(pixels).all():
                low, high = np.clip([pixels.min(axis=0), pixels.max(axis=0)], 0, pose.lens.pixels)
                box = (int(low[0]), int(low[1]), int(high[0]), int(high[1]))
            self._region = pose, box
        return self._region[1]
