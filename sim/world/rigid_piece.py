"""A piece of the config, which can lie in any way."""

import math

import numpy as np

from configs.pieces import PieceKind, PieceStart
from sim.world.geometry import CUBE, Floats, hull
from sim.world.solids import Piece

_FLAT = math.cos(math.radians(3))
_RIM = np.array([(math.cos(math.tau * i / 12), math.sin(math.tau * i / 12)) for i in range(12)])
_CYLINDER = np.array([(x, y, z) for z in (-1.0, 1.0) for x, y in _RIM])


class RigidPiece(Piece):
    """A piece of `[table.pieces]`, which the physics engine moves and can tip over.

    `x` and `y` are its centre. `z`, `height` and the outline are those of an upright prism round
    it.

    `flat` is true while it is within 3° of lying on a face.
    """

    exposed = True

    def __init__(self, start: PieceStart, settings: PieceKind, colour: str) -> None:
        super().__init__(start.kind, colour, start.x, start.y)
        self.settings = settings
        """Its `[table.pieces.KIND]`."""
        self.centre = (start.x, start.y, start.z + settings.height / 2)
        self.rotation: Floats = np.eye(3)
        """The columns are its own x, y and z axes, in the table's frame."""
        self.quaternion = (math.cos(start.heading / 2), 0.0, 0.0, math.sin(start.heading / 2))
        """The same as w, x, y, z."""
        radius = settings.radius
        self._half = np.array(settings.box or (2 * radius, 2 * radius, settings.height)) / 2
        self._face: tuple[int, int] | None = None
        self.set_pose([*self.centre, *self.quaternion])

    def tilt(self, axis: int = 2) -> float:
        """Radians from the vertical, up to a right angle, of its own x (0), y (1) or z (2) axis."""
        return math.acos(min(abs(float(self.rotation[2, axis])), 1.0))

    def shift(self, dx: float, dy: float) -> None:
        """Does nothing: only the physics engine moves a rigid piece."""

    def set_pose(self, pose: list[float]) -> None:
        """From its centre and quaternion, as the physics has them."""
        self.x, self.y, level, w, x, y, z = pose
        self.centre, self.quaternion = (self.x, self.y, level), (w, x, y, z)
        rows = (
            (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
            (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
            (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
        )
        self.rotation = np.array(rows)
        rises = [abs(rise) for rise in rows[2]]
        up = 2 if self.settings.ball else rises.index(max(rises))
        along = 1 if up == 0 else 0
        self.heading = math.atan2(rows[1][along], rows[0][along])
        self.flat = bool(self.settings.ball) or rises[up] > _FLAT
        if self.settings.ball or (rises[up] > 1 - 1e-5 and (self.settings.box or up == 2)):
            self._lie_on_face(up, along)
        else:
            self._lean()
        self.z = level - self.height / 2

    def _lie_on_face(self, up: int, along: int) -> None:
        if self._face != (up, along):
            self._face, half = (up, along), self._half.tolist()
            a, b = half[along], half[3 - up - along]
            self.radius, self.height = self.settings.radius, 2 * half[up]
            self.reshape(() if self.radius else ((-a, -b), (a, -b), (a, b), (-a, b)))

    def _lean(self) -> None:
        corners = (CUBE if self.settings.box else _CYLINDER) * self._half
        turned = (corners[:, None, :] * self.rotation).sum(axis=2)
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        self._face, self.radius, self.height = None, 0.0, 2 * float(turned[:, 2].max())
        self.reshape(hull((cos * x + sin * y, cos * y - sin * x) for x, y, _ in turned.tolist()))
