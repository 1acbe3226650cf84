"""Publishes the card while the robot waits for the start."""

from collections.abc import Mapping
from typing import ClassVar

from bus import UInt8Array, on
from configs.sections import Match, Table
from games.eurobot.palette import PaletteSettings
from games.eurobot2009 import rules
from games.eurobot2009.recognizer.reader import CardReader
from games.eurobot2009.topics import CARD, Card
from planner.geometry import Pose
from services.recognizer import Recognizer
from services.topics import MATCH, Mark, MatchState

_UNSURE = Card(None, tuple(rules.CARDS))
_BLIND_PICTURES = 10  # for which a card is kept while someone stands in the way


class CardSettings(PaletteSettings):
    table: Table = Table()
    match: Match = Match()

    paints: ClassVar[Mapping[str, str]] = {
        name: rules.COLOURS[name] for name in ("floor", *rules.TEAMS)
    }


class CardRecognizer(Recognizer[CardSettings]):
    def start(self) -> None:
        super().start()
        self._round: tuple[int, str] | None = None
        self._reader: CardReader | None = None
        self._card: Card | None = None
        self._blind = 0

    @on(MATCH)
    def follow_match(self, match: MatchState) -> None:
        if match.phase != "waiting":
            self._reader = None
        elif self._round != (match.round, match.team):
            config = self.config
            self._round = (match.round, match.team)
            start = Pose(*config.table.start_pose(config.match.is_mirrored(match.team)))
            self._reader = CardReader(config.robot.camera, start, match.team, config.palette())
            self._announce(_UNSURE)

    def recognize(self, picture: UInt8Array) -> tuple[Mark, ...]:
        if self._reader is None:
            return ()
        possible, marks = self._reader.read(picture)
        sure = len(possible) == 1
        self._blind = 0 if sure else self._blind + 1
        still_fits = self._card is not None and self._card.number in possible
        if sure or not still_fits or self._blind > _BLIND_PICTURES:
            self._announce(Card(possible[0] if sure else None, possible))
        return marks

    def _announce(self, card: Card) -> None:
        if card != self._card:
            self._card = card
            self.publish(CARD, card)
