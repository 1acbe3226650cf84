"""The other team's robot, as the camera beside the table last saw it."""

import math

from services.topics import TableView, Track

_MEMORY = 1.0  # seconds from the picture
_FASTEST = 2.0  # m/s; a longer jump is a misread tag, or the robot was carried


class TaggedOpponent:
    """Gives it as a `Track` with this id and radius."""

    def __init__(self, track_id: int, radius: float) -> None:
        self._id, self._radius = track_id, radius
        self._seen: Track | None = None
        self._time = -math.inf

    def update(self, view: TableView, our_team: str) -> bool:
        """Says whether the picture shows it."""
        tags = [t for t in view.robots if t.team != our_team.lower() and math.isfinite(t.x + t.y)]
        if not (tags and self._time < view.time < math.inf):
            return False
        before, elapsed = self._seen, view.time - self._time
        tag, vx, vy = tags[0], 0.0, 0.0
        if before and elapsed < _MEMORY:
            tag = min(tags, key=lambda tag: math.hypot(tag.x - before.x, tag.y - before.y))
            if math.hypot(tag.x - before.x, tag.y - before.y) < _FASTEST * elapsed:
                vx, vy = (tag.x - before.x) / elapsed, (tag.y - before.y) / elapsed
        self._seen, self._time = Track(self._id, tag.x, tag.y, self._radius, vx, vy), view.time
        return True

    def track(self, now: float) -> Track | None:
        """None once the picture is old."""
        seen, age = self._seen, now - self._time
        if seen is None or not -_MEMORY < age < _MEMORY:
            return None
        return Track(seen.id, seen.x, seen.y, seen.radius, seen.vx, seen.vy, max(age, 0.0))
