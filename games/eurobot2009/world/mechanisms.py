"""What the simulated jaws, belts, lift, holder and pusher do to pucks. `rules` has the geometry."""

import math

from games.eurobot2009 import rules
from games.eurobot2009.rules import PUCK_HEIGHT, PUCK_RADIUS
from sim import Mover, Piece, ReferenceMechanisms, Solid, World

_JAWS_GRIP = 0.8
_PLAY = 0.003


class PuckHandler(ReferenceMechanisms):
    def __init__(self, world: World, body: Mover) -> None:
        super().__init__()
        self.lift.position = self.lift.target = rules.LIFT_TRANSPORT
        self.lift.speed, self.lift.travel = rules.LIFT_SPEED, rules.LIFT_TRAVEL
        self.pusher.speed = 1 / rules.PUSHER_TIME
        self.left_jaw.speed = self.right_jaw.speed = 1 / rules.JAW_TIME
        self.holder.speed = 1 / rules.HOLDER_TIME
        self.spoon: list[Piece] = []
        """From the bottom up, as is `held`."""
        self.held: list[Piece] = []
        self.between_belts: Piece | None = None
        self._world, self._body = world, body
        self._held_at = rules.LIFT_GRIP
        self._holder_shut = True
        self._drawn_in = 0.0  # of the puck between the belts: 0 at the jaws, 1 on the spoon
        self._outer_x = rules.CATCH_X
        self._pushed = 0.0
        self._unsecured = 0.0

    @property
    def pucks(self) -> list[Piece]:
        """All that the robot has aboard."""
        return [*self.spoon, *self.held, *filter(None, [self.between_belts])]

    def work(self, dt: float, belts: int) -> None:
        if self.holder.position < 1 if self._holder_shut else self.holder.position == 1:
            self._holder_shut = not self._holder_shut
            (self._grip if self._holder_shut else self._let_go)()
        gripping = self.jaws >= _JAWS_GRIP
        if belts or self.between_belts:
            self._run_belts(belts * dt / rules.BELT_TIME, gripping)
        if self.pusher.position != self._pushed:
            self._push_out()
        body = self._body
        if gripping or self._pushed:
            self._push_ahead(dt, gripping)
        if self.spoon and self._holder_shut and self.jaws < rules.JAWS_HALF / 2:
            self._unsecured += math.hypot(body.vx, body.vy) * dt
            if self._unsecured > rules.LOOSE_TRAVEL:
                self._spill(self.spoon)
        else:
            self._unsecured = 0.0
        obstructed = self._holder_shut and (self.spoon or self.held)
        ceiling = self._held_at if self.held else rules.LIFT_GRIP
        self.lift.limit = ceiling - len(self.spoon) * PUCK_HEIGHT if obstructed else math.inf
        self.puck_switch = bool(self.spoon)

    def carry(self) -> None:
        self._pose(self.spoon, self._pusher_x(self._pushed), self.lift.position)
        self._pose(self.held, rules.SPOON_X, self._held_at)
        if self.between_belts:
            self._pose([self.between_belts], self._belt_x(), self.lift.position)

    def _pose(self, stack: list[Piece], forward: float, bottom: float) -> None:
        for level, puck in enumerate(stack):
            puck.x, puck.y = self._body.ahead(forward)
            puck.z = bottom + level * PUCK_HEIGHT

    def _grip(self) -> None:
        bottoms = [self.lift.position + level * PUCK_HEIGHT for level in range(len(self.spoon))]
        below = sum(bottom + PUCK_HEIGHT / 2 <= rules.LIFT_GRIP for bottom in bottoms)
        self.spoon, self.held = self.spoon[:below], self.spoon[below:]
        if self.held:
            self._held_at = max(bottoms[below], rules.LIFT_GRIP)

    def _let_go(self) -> None:
        drop = self._held_at - self.lift.position - len(self.spoon) * PUCK_HEIGHT
        if drop > rules.SAFE_DROP or self._pushed:
            self._spill(self.held)
        self.spoon, self.held = self.spoon + self.held, []

    def _spill(self, stack: list[Piece]) -> None:
        if stack:
            self.carry()
            self._world.scatter(stack, *self._body.ahead(rules.JAW_PUSH_X))
            stack.clear()

    def _belt_x(self) -> float:
        return self._outer_x + (rules.SPOON_X - self._outer_x) * self._drawn_in

    def _run_belts(self, progress: float, gripping: bool) -> None:
        if gripping and not self.between_belts and not self._pushed:
            self._catch_with_belts(progress)
        puck = self.between_belts
        if puck is None:
            return
        if progress < 0:
            self._outer_x = rules.SPIT_X
        if gripping:
            self._drawn_in = min(max(self._drawn_in + progress, 0.0), 1.0)
        if self._drawn_in > 1 - 1e-9 and gripping:
            self.spoon.insert(0, puck)
            self.between_belts = None
        elif self._drawn_in < 1e-9 or not gripping:
            x, y = self._body.ahead(max(self._belt_x(), rules.FRONT + PUCK_RADIUS))
            self._world.put([puck], x, y, self.lift.position, rules.SAFE_DROP)
            self.between_belts = None

    def _catch_with_belts(self, progress: float) -> None:
        """The belts take hold of the puck on the spoon, or of one between the jaws."""
        if progress < 0 and self.spoon:
            self.between_belts, self._drawn_in = self.spoon.pop(0), 1.0
        elif progress > 0 and not self.spoon and self.lift.position < _PLAY:
            for puck in self._world.pieces:
                if puck.kind == "puck" and puck.flat and not (puck.z or puck.carried):
                    forward, left = self._body.locate(puck)
                    in_reach = rules.FRONT <= forward <= rules.JAW_REACH
                    if in_reach and abs(left) <= rules.CATCH_HALF_WIDTH:
                        self._draw_out(puck)
                        self.between_belts, self._drawn_in, self._outer_x = puck, 0.0, forward
                        return

    def _draw_out(self, puck: Piece) -> None:
        """Pucks above it sink in a dispenser, and topple from a tower."""
        world = self._world
        if puck not in world.loose:
            for above in world.pieces:
                if above.z and not above.carried and above.distance(puck) < _PLAY:
                    above.z = round(above.z - PUCK_HEIGHT, 6)
        world.scatter(world.take(puck)[1:], puck.x, puck.y)

    def _pusher_x(self, position: float) -> float:
        return rules.SPOON_X + (rules.PUSHED_X - rules.SPOON_X) * position

    def _push_out(self) -> None:
        """The tower slides off the spoon. What it cannot push aside stalls the pusher."""
        was, wanted, body = self._pushed, self.pusher.position, self._body
        if self.spoon and wanted > was:
            x, y = body.ahead(self._pusher_x(was))
            z, height = self.lift.position, len(self.spoon) * PUCK_HEIGHT
            tower = Mover("tower", "", x, y, radius=PUCK_RADIUS, z=z, height=height)
            tower.part_of = body
            share = self._world.move(tower, (*body.ahead(self._pusher_x(wanted)), 0.0))
            if share < 1:
                self.pusher.position = was + (wanted - was) * share
            elif wanted == 1:
                self._world.put(self.spoon, tower.x, tower.y, z, rules.SAFE_DROP)
                self.spoon = []
        self._pushed = self.pusher.position

    def _push_ahead(self, dt: float, gripping: bool) -> None:
        """Shut jaws, or else the pusher, push on what the robot drives them into."""
        body, world = self._body, self._world
        cos, sin = math.cos(body.heading), math.sin(body.heading)
        advance = (body.vx * cos + body.vy * sin) * dt
        if advance <= 0:
            return
        reach = rules.JAW_PUSH_X if gripping else self._pusher_x(self._pushed)
        half_width = rules.JAWS_HALF_WIDTH if gripping else PUCK_RADIUS
        for piece in [p for p in world.loose if body.distance(p) < reach + half_width]:
            forward, left = body.locate(piece)
            depth = reach - forward
            if abs(left) < half_width and 0 < depth <= advance + _PLAY and self._level(piece):
                world.shove(piece, depth * cos, depth * sin, body)

    def _level(self, piece: Solid) -> bool:
        return piece.z - PUCK_HEIGHT + _PLAY < self.lift.position < piece.top - _PLAY
