"""A world whose pieces come from the config, and slide, spin, stack and topple."""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from configs.colours import team_colour
from configs.sections import Shape, Table
from sim.topics import Figure
from sim.world.geometry import Pose
from sim.world.mechanism import SimulatedMechanism
from sim.world.physics import Physics
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import STEP, Mover, Piece, Solid, Touch
from sim.world.world import World

_CARDBOARD = "#b98a4e"
_STACKED = 0.03  # a piece is labelled with the count of those whose centres are so near under it


class RigidWorld(World):
    """Robots meet walls and each other as in any world. Only the pieces are MuJoCo's."""

    def __init__(
        self,
        table: Table,
        floor: str = "#d9d6cf",
        obstacles: Mapping[Shape, str] | None = None,
        teams: Sequence[str] = (),
    ) -> None:
        super().__init__(table, floor, obstacles)
        self.teams = tuple(teams)
        self._bodies: list[RigidPiece] = []
        for start in table.piece_starts():
            kind = table.pieces[start.kind]
            usual = team_colour(teams, start.mirrored) if kind.owned else _CARDBOARD
            piece = RigidPiece(start, kind, kind.colour or usual)
            if kind.owned:
                piece.team = self.team_of(start.mirrored)
            self._bodies.append(piece)
            self.add(piece)
        self._welded: dict[RigidPiece, tuple[Mover, SimulatedMechanism]] = {}
        self._leaving: dict[RigidPiece, Mover] = {}
        self._touches: tuple[int, dict[Solid, list[Touch]]] = (-1, {})
        self._carrying = (-1, False)
        self._built: tuple[list[object], Physics] | None = None

    def step(self, dt: float) -> None:
        physics = self._physics()
        if physics.step(dt):
            self.changed()
        for piece, mover in list(self._leaving.items()):
            if physics.depth_in(piece, mover) < STEP:
                physics.let_pass(piece, None)
                del self._leaving[piece]

    def move(self, mover: Mover, goal: Pose) -> float:
        share = super().move(mover, goal)
        # The pieces' resistance is known only after the step, so it is told one step late.
        return share * (1 - self._built[1].resisted.get(mover, 0.0)) if self._built else share

    def grip(self, piece: Piece, mover: Mover, mechanism: SimulatedMechanism) -> list[Piece]:
        if not isinstance(piece, RigidPiece):
            return super().grip(piece, mover, mechanism)
        count = mechanism.settings.grips.count if mechanism.settings.grips else 1
        above = (p for p in self._bodies if p.z > piece.z + STEP and piece.covers(p.x, p.y))
        stack = [piece, *sorted((p for p in above if not p.carried), key=lambda p: p.z)][:count]
        for each in stack:
            self._welded[each], each.carried = (mover, mechanism), True
            self._leaving.pop(each, None)
            self.loose.remove(each)
            self._physics().weld(each, mechanism, True)
            self._physics().let_pass(each, mover)
        self.changed()
        return list(stack)

    def release(self, stack: Sequence[Piece]) -> None:
        if not isinstance(stack[0], RigidPiece):
            super().release(stack)
            return
        physics = self._physics()
        for piece in (each for each in stack if isinstance(each, RigidPiece)):
            # One that is let go inside the robot's outline falls through it, until it is clear.
            self._leaving[piece], mechanism = self._welded.pop(piece)
            physics.weld(piece, mechanism, False)
            piece.carried = False
            self.loose.append(piece)
        self.changed()

    def touches(self, piece: Piece) -> list[Touch]:
        if self._touches[0] != self.version:
            self._touches = self.version, self._physics().touches()
        return self._touches[1].get(piece, [])

    def is_held(self, piece: Piece) -> bool:
        if self._carrying[0] != self.version:
            self._carrying = self.version, bool(self._welded) or self._physics().robot_carries()
        return super().is_held(piece) if self._carrying[1] else piece.carried

    def figures(self) -> list[Figure]:
        figures = super().figures()
        xs, ys, tops = np.array([(p.x, p.y, p.top) for p in self._bodies]).reshape(-1, 3).T
        for index, figure in enumerate(figures):
            if figure.z > STEP and not figure.label:
                under = (np.hypot(xs - figure.x, ys - figure.y) < _STACKED) & (
                    tops < figure.z + STEP
                )
                if count := np.count_nonzero(under):
                    figures[index] = msgspec.structs.replace(figure, label=str(count + 1))
        return figures

    def _may_block(self, mover: Mover) -> list[Piece]:
        return [p for p in self.loose if not (mover.pushes and isinstance(p, RigidPiece))]

    def _physics(self) -> Physics:
        """Built when it is first needed, and again when a robot or an obstacle comes or goes."""
        parts: list[object] = [*self.fixtures, *self.movers]
        if self._built is None or self._built[0] != parts:
            physics = Physics(self.fixtures, self.movers, self._bodies)
            self._built = parts, physics
            for piece, (mover, mechanism) in self._welded.items():
                physics.weld(piece, mechanism, True)
                physics.let_pass(piece, mover)
            for piece, mover in self._leaving.items():
                physics.let_pass(piece, mover)
        return self._built[1]
