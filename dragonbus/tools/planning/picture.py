"""A picture of one plan on its map, with a legend."""

import itertools
import math
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from bus import Float32Array, UInt8Array
from bus.errors import writing
from dragonbus.tools.planning.queries import Query
from planner.geometry import FloatArray, Pose, wrap
from planner.maps.collision import Footprint
from planner.maps.grid import Grid
from planner.maps.raster import Cells
from planner.search.escape import swept_cells
from planner.search.plans import PathPlanner, Plan
from planner.search.point_planner import PointPlanner

Colour = tuple[int, int, int]

# Blue, green, red. The legend lists them in this order.
_COLOURS: dict[str, Colour] = {
    "free": (255, 255, 255),
    "wall": (60, 55, 50),
    "seen now": (30, 30, 200),
    "seen 1 s ago": (30, 130, 240),
    "seen 2 s ago": (70, 205, 245),
    "safety margin": (215, 205, 250),
    "expanded": (255, 215, 180),
    "footprint masks": (185, 235, 200),
    "path": (190, 80, 10),
    "start": (60, 140, 20),
    "goal": (170, 30, 170),
}
_INK = (30, 30, 30)
_SIDE = 840
_LEGEND_WIDTH, _LINE = 190, 26
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class PlanPicture:
    def __init__(self, grid: Grid, expanded: Cells | None) -> None:
        self._grid = grid
        self._cells: UInt8Array = np.empty((grid.rows, grid.columns, 3), np.uint8)
        self._shown = {"path", "start", "goal"}
        self._on_the_way: list[Pose] = []
        self._fill("free", ~grid.blocked)
        self._fill("wall", grid.blocked)
        if expanded is not None:
            self._fill("expanded", expanded & ~grid.blocked)
        # Only the part that has free cells is drawn: most of a SLAM map is unknown.
        rows, columns = (np.flatnonzero(~grid.blocked.all(axis)) for axis in (1, 0))
        self._rows, self._columns = (
            slice(max(0, at[0] - 3), min(size, at[-1] + 4)) if len(at) else slice(0, size)
            for at, size in ((rows, grid.rows), (columns, grid.columns))
        )
        scale = _SIDE / max(self._cells[self._rows, self._columns].shape[:2])
        self._scale = math.floor(scale) or scale

    def _fill(self, name: str, cells: Cells) -> None:
        if cells.any():
            self._cells[cells] = _COLOURS[name]
            self._shown.add(name)

    def add_seen(self, fixed: Cells, seen: NDArray[np.int32], ages: Float32Array) -> None:
        self._fill("safety margin", self._grid.blocked & ~fixed)
        names = [name for name in _COLOURS if name.startswith("seen")]
        self._shown.update(names if len(seen) else ())
        for channel, shades in enumerate(zip(*(_COLOURS[name] for name in names), strict=True)):
            self._cells.reshape(-1, 3)[seen, channel] = np.interp(ages, (0, 1, 2), shades)

    def add_robot(self, planner: PathPlanner, plan: Plan) -> None:
        """The cells that a point planner closes, and those that the robot sweeps."""
        grid = self._grid
        if isinstance(planner, PointPlanner):
            self._fill("safety margin", planner.grown(grid) & ~grid.blocked)
        swept = np.zeros_like(grid.blocked)
        for pose, to in itertools.pairwise(plan.poses):
            angle, length = wrap(to.heading - pose.heading), pose.distance_to(to.x, to.y)
            ahead, left = pose.local(to.x, to.y)
            glides = abs(left) > 1e-6 or bool(length and angle)
            steps = abs(angle) / 0.01 + glides * 4 * length / grid.resolution
            end = (
                (to.x, to.y, pose.heading + angle) if glides else (*pose[:2], pose.heading + angle)
            )
            for at in np.linspace(pose, end, 1 + math.ceil(steps)).tolist():
                swept |= swept_cells(grid, planner.footprint, Pose(*at), 0.0 if glides else ahead)
            if glides:
                count = math.ceil(length / planner.footprint.radius / 1.5)
                self._on_the_way += [
                    Pose(*at) for at in np.linspace(pose, end, count + 1)[1:].tolist()
                ]
        under = self._cells[swept].astype(np.uint16)
        self._fill("footprint masks", swept)
        # Like tinted glass, so that the search shows through.
        self._cells[swept] = self._cells[swept] * under // 255

    def _pixels(self, points: FloatArray) -> NDArray[np.int32]:
        across, up = ((points - self._grid.origin) / self._grid.resolution).T
        pixels = np.column_stack([across - self._columns.start, self._rows.stop - up])
        return np.asarray(np.clip(pixels * self._scale, -1e6, 1e6), np.int32)

    def _line(self, image: UInt8Array, points: FloatArray, name: str, width: int) -> None:
        cv2.polylines(image, [self._pixels(points)], False, _COLOURS[name], width, cv2.LINE_AA)

    def _robot(
        self, image: UInt8Array, pose: Pose, footprint: Footprint, name: str, width: int
    ) -> None:
        points = footprint.points
        self._line(image, pose.place(np.vstack([points, points[:1]])), name, width)
        self._line(image, pose.place(np.array([(0, 0), (points[:, 0].max(), 0)])), name, width)

    def save(
        self, path: Path, title: str, plan: Plan, query: Query, footprint: Footprint | None = None
    ) -> None:
        cells = self._cells[self._rows, self._columns][::-1]
        size = [max(1, round(side * self._scale)) for side in cells.shape[1::-1]]
        how = cv2.INTER_NEAREST if self._scale >= 1 else cv2.INTER_AREA
        image = np.asarray(cv2.resize(cells, size, interpolation=how), np.uint8)
        if plan.poses:
            self._line(image, np.array(plan.poses)[:, :2], "path", 2)
        # A path does not tell which way a holonomic robot faces.
        if footprint:
            for pose in self._on_the_way[:-1]:
                self._robot(image, pose, footprint, "path", 1)
        ending = plan.poses[-1].heading if plan.poses else query.heading
        for name, place, heading in (
            ("start", query.start[:2], query.start.heading),
            ("goal", query.goal, ending),
        ):
            centre = self._pixels(np.array([place]))[0].tolist()
            cv2.circle(image, centre, 6, _COLOURS[name], cv2.FILLED, cv2.LINE_AA)
            if footprint and heading is not None:
                self._robot(image, Pose(*place, heading), footprint, name, 2)
        with writing(path):
            path.write_bytes(cv2.imencode(".png", self._with_legend(image, title))[1].tobytes())

    def _with_legend(self, image: UInt8Array, title: str) -> UInt8Array:
        names = [name for name in _COLOURS if name in self._shown]
        height, width = image.shape[:2]
        whole = (max(height + 8, _LINE * (len(names) + 3)), width + 8 + _LEGEND_WIDTH, 3)
        page = np.full(whole, 245, np.uint8)
        page[: height + 8, : width + 8] = _COLOURS["wall"]
        page[4 : height + 4, 4 : width + 4] = image
        left = width + 22
        cv2.putText(page, title, (left, _LINE), _FONT, 0.5, _INK, 1, cv2.LINE_AA)
        for line, name in enumerate(names, 2):
            corners = (left, line * _LINE - 4), (left + 16, line * _LINE + 12)
            cv2.rectangle(page, *corners, _COLOURS[name], cv2.FILLED)
            cv2.rectangle(page, *corners, _INK)
            cv2.putText(
                page, name, (left + 26, line * _LINE + 10), _FONT, 0.5, _INK, 1, cv2.LINE_AA
            )
        return page
