"""Makes the scenes of one round, with no more scoring and drawing than its changes call for."""

from collections.abc import Callable

from sim.referee import Referee
from sim.topics import Figure, Scene

_STEPS_PER_SCENE = 5
_STEPS_PER_STILL_SCENE = 15
_SCORE_PERIOD = 0.45


class Scenes:
    def __init__(
        self, referee: Referee, round_number: int, scores: Callable[[], tuple[int, int]]
    ) -> None:
        self._referee, self._round, self._score = referee, round_number, scores
        self._shown: object = None
        self._version, self._scored_at = -1, 0.0
        self._still_figures: list[Figure] = []
        self._scores = (0, 0)

    def due(self, step: int, mechanisms_move: Callable[[], bool]) -> bool:
        """A table at rest is shown less often."""
        if step % _STEPS_PER_SCENE:
            return False
        world = self._referee.world
        sight = (world.version, *(mover.pose for mover in world.movers))
        changed, self._shown = sight != self._shown, sight
        return changed or mechanisms_move() or step % _STEPS_PER_STILL_SCENE == 0

    def make(self, now: float, mechanisms: tuple[Figure, ...]) -> Scene:
        referee, world = self._referee, self._referee.world
        rescore = self._version != world.version
        if world.table.zones:  # they score the robot's place too, so they go by the clock
            late = now >= self._scored_at + _SCORE_PERIOD
            rescore = self._version < 0 or referee.finished or late
        if rescore:
            self._scores, self._scored_at = self._score(), now
        if self._version != world.version:
            self._version, self._still_figures = world.version, world.figures()
        carried = (piece.figure() for piece in world.pieces if piece.carried)
        return Scene(
            self._round,
            referee.team,
            None if referee.started is None else referee.time,
            *self._scores,
            referee.collisions,
            tuple(mover.figure() for mover in world.movers),
            tuple(sorted([*self._still_figures, *carried], key=lambda figure: figure.z)),
            mechanisms,
        )
