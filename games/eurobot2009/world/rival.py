"""An opponent that plays: it gathers its free pucks and builds towers on the acropolis."""

import math

from configs.sections import Point
from games.eurobot.world.rival import Rival
from games.eurobot2009 import rules
from sim import Piece, Script

_UNLOAD_TIME = 4.0
_SITE_RADIUS = 0.09
_SITE_ANGLES_DEG = (180, 120, 240, 60, 300, 0)  # green's, as seen from the acropolis


class TowerBuilder(Rival):
    capacity = rules.MOST_PUCKS_HELD
    load_time = 3.0

    def wanted(self) -> list[Piece]:
        return [p for p in self.world.loose if p.team == self.team and p.flat and not p.z]

    def unload(self) -> Script:
        for degrees in _SITE_ANGLES_DEG:
            site = self._round_acropolis(degrees, _SITE_RADIUS)
            stand = self._round_acropolis(degrees, rules.ACROPOLIS_RADIUS + self.radius + 0.05)
            if self._vacant(*site) and (yield from self.go_to(*stand)):
                yield from self.wait(_UNLOAD_TIME)
                if self._vacant(*site):
                    self.world.put(self.load, *site, rules.ACROPOLIS.height)
                    self.load = []
                    return

    def _round_acropolis(self, degrees: float, radius: float) -> Point:
        (x, y), angle = rules.ACROPOLIS_CENTRE, math.radians(degrees)
        point = x + radius * math.cos(angle), y + radius * math.sin(angle)
        return self.own(point)

    def _vacant(self, x: float, y: float) -> bool:
        return not any(piece.covers(x, y, -rules.PUCK_RADIUS) for piece in self.world.loose)
