"""The start cord and the stop button, as real contacts behave: they bounce, and fall silent."""

import math
from typing import Literal

from services.guard.arrivals import Arrivals

_SEATED = 0.15  # seconds for which the cord must have been in, for a pull to count
_SETTLED = 0.06  # seconds without a change, after which a contact has stopped bouncing


class Contact:
    """A board may repeat a contact's state, or report only changes and so never be silent."""

    def __init__(self) -> None:
        self.closed: bool | None = None
        self.reports = Arrivals(0.5, 2.5)

    def note(self, closed: bool, time: float) -> None:
        self.reports.note(time, regular=closed == self.closed)
        self.closed = closed

    def silent(self, now: float) -> bool:
        return bool(self.reports.period) and self.reports.overdue(now)


class Cord:
    """Only a change counts: a robot that boots with no cord in must not set off."""

    def __init__(self) -> None:
        self._contact = Contact()
        self._changed = -math.inf
        self._settled: bool | None = None
        self._armed = False
        self.pulled_at = math.inf
        """The first edge of the pull."""

    @property
    def due(self) -> float:
        """When `poll` may have news, if the contact stays as it is."""
        return math.inf if self._settled == self._contact.closed else self._changed + _SETTLED

    def note(self, inserted: bool, time: float) -> None:
        """Call `poll` first, with the same time."""
        contact = self._contact
        if contact.closed and not inserted and time - self._changed >= _SEATED:
            self._armed = True
            # It may have come out at any moment of a silence; the earliest is never late.
            self.pulled_at = contact.reports.last if contact.silent(time) else time
        if inserted != contact.closed:
            self._changed = time
        contact.note(inserted, time)

    def poll(self, now: float) -> Literal["pulled", "inserted"] | None:
        """What has happened to the cord, once it has stopped bouncing."""
        if now < self.due:
            return None
        before, self._settled = self._settled, self._contact.closed
        if self._settled:
            return "inserted" if before is False else None
        armed, self._armed = self._armed, False
        return "pulled" if armed else None
