"""The service that runs the main chart and, inside it, a strategy."""

from dataclasses import astuple
from typing import TYPE_CHECKING, ClassVar, TypeVar

from bus import Settings, every, on
from configs.mechanisms import MechanismTable
from configs.sections import Match, Robot, Table
from services import topics
from services.charts import ChartService
from services.strategy import match_chart
from services.strategy.match_chart import Main
from services.strategy.named_topics import topics_asked_for
from services.strategy.pieces import KnownPiece
from services.strategy.player import Player
from services.support.class_paths import import_named


class StrategySettings(Settings):
    """The tables that the strategy service reads. Subclass it to add keys under `[strategy]`."""

    robot: Robot = Robot()
    table: Table = Table()
    match: Match = Match()
    mechanisms: MechanismTable = MechanismTable()


if TYPE_CHECKING:
    import typing_extensions

    C = typing_extensions.TypeVar("C", bound=StrategySettings, default=StrategySettings)
else:
    C = TypeVar("C", bound=StrategySettings)


class Strategy(ChartService[C]):
    """The service that plays the chosen one of `match.strategies`.

    Most games use it as it is. To give your states a subclass of `Player`, override `make_player`.
    """

    reads = (topics.POSE, topics.TRACKS)
    _delays: ClassVar = {topics.POSE.name: 0.05}  # it wakes for every second pose

    @classmethod
    def settings_class(cls) -> type[Settings]:
        return super().settings_class() or StrategySettings

    def make_player(self) -> Player:
        """Returns the `Player` that the states get as `self.context`."""
        return Player(self, self.config.robot, self.config.table, self.config.match)

    def start(self) -> None:
        """Makes the player and starts the main chart. An override must call `super().start()`."""
        self.player = self.make_player()
        if self.config.table.pieces:
            self.subscribe(topics.KNOWN_PIECES)
            self.player.pieces._on_change = self._save_pieces
        named = self.config.match.strategies
        charts = {name: import_named(path) for name, path in named.items()}
        for topic in topics_asked_for(charts.values(), type(self.player)):
            if topic.name not in self._host.latest:
                self.subscribe(topic)
        self.main = self.start_machine(
            Main, self.player, name="main", argument=charts, calls=charts.values()
        )
        self._followed: topics.MatchState | None = None

    @on(topics.MATCH)
    def note_match(self, state: topics.MatchState) -> None:
        # A timer runs after all latched values, so a restarted strategy has its memory by then.
        self.after(0.0, lambda: self._follow(state))

    @every(0.05)
    def show_life(self) -> None:
        lacking = self._waiting_for()
        self.publish(topics.STRATEGY, topics.StrategyStatus(not lacking, lacking))

    @every(0.5)
    def light_lamp(self) -> None:
        lacking = self._waiting_for() if self.player.match.phase == "waiting" else ""
        text = lacking and f"waiting for {lacking}"
        self.publish(
            topics.HEALTH, topics.Health("application", "yellow" if lacking else "green", text)
        )

    @classmethod
    def _explain_unread(cls, topic: str) -> str:
        return (
            f"the strategy does not read {topic}. Define the topic at the top of your module and "
            "pass it by that name, as in `self.context.service.latest(GRIPPER)`; or call "
            "`self.context.service.subscribe(topic)` once, before you need its messages"
        )

    def _waiting_for(self) -> str:
        return self.player.waiting_for() if self._followed else "the guard"

    def _save_pieces(self) -> None:
        pieces = tuple(astuple(piece) for piece in self.player.pieces)
        self.publish(topics.KNOWN_PIECES, topics.KnownPieces(pieces, self.player.match.started))

    def _restore_pieces(self, started: float) -> None:
        saved, kinds = self.latest(topics.KNOWN_PIECES), self.config.table.pieces
        if saved and saved.started == started:
            known = (KnownPiece(*fields) for fields in saved.pieces)
            self.player.pieces._pieces[:] = [piece for piece in known if piece.kind in kinds]

    def _follow(self, state: topics.MatchState) -> None:
        before, self._followed = self._followed, state
        self.player.match = state
        if state == before:
            return
        if before is None and state.started is not None and self.config.table.pieces:
            self._restore_pieces(state.started)
        if state.phase == "waiting" or (before and before.round != state.round):
            self.main.send(match_chart.Reset())
            if before is None or (before.round, before.team) != (state.round, state.team):
                self.player.prepare()
        if state.emergency:
            self.main.send(match_chart.EmergencyStop())
        elif state.phase == "running":
            self.main.send(match_chart.Start())
        elif state.phase == "over":
            self.main.send(match_chart.TimeUp())
