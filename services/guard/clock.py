"""The life of a match: choice of team, cord, clock and emergency stop."""

import math

from msgspec.structs import replace

from configs.sections import Match
from services.guard.switches import Contact, Cord
from services.topics import MatchCommand, MatchState

_PHASES_FOR = {
    "select": ("waiting",),
    "practice": ("waiting", "practice"),
    "start": ("waiting", "practice", "running"),  # the cord may have been quicker
}


class MatchClock:
    def __init__(self, match: Match, stop_early: float) -> None:
        self.state = MatchState("waiting", 0, match.team, match.strategy, match.duration)
        self._match = match
        self._stop_early = stop_early
        self._cord = Cord()
        self._button = Contact()
        self._colour_switch: bool | None = None
        self._clear_on_release = False

    @property
    def due(self) -> float:
        """When the cord will have settled, so that `advance` should run; or infinity."""
        return self._cord.due

    def time_left(self, now: float) -> float:
        """For how long the robot may still move."""
        state = self.state
        if state.emergency or state.phase in ("waiting", "over"):
            return 0.0
        if state.phase == "practice":
            return math.inf
        # A start that is missing or in the future means that the clock cannot be trusted.
        if state.started is None or not state.started <= now:
            return 0.0
        duration = min(state.duration, self._match.duration)
        return max(0.0, state.started + duration - self._stop_early - now)

    def button_missing(self, now: float, needed: bool) -> bool:
        """Whether a press could go unheard. A button that never reports counts if `needed`."""
        return self._button.reports.overdue(now) if needed else self._button.silent(now)

    def advance(self, now: float) -> None:
        self._follow_cord(now)
        if self.state.phase == "running" and not self.state.emergency and not self.time_left(now):
            self.state = replace(self.state, phase="over")

    def cord(self, inserted: bool, time: float) -> None:
        self._follow_cord(time)
        self._cord.note(inserted, time)

    def colour_switch(self, second: bool) -> None:
        self._colour_switch = second
        self._follow_colour_switch()

    def button(self, pressed: bool, time: float) -> None:
        self._button.note(pressed, time)
        if pressed and not self.state.emergency:
            self.state = replace(self.state, emergency=True)
        elif not pressed and self._clear_on_release:
            self.state = replace(self.state, emergency=False)

    def obey(self, command: MatchCommand, now: float) -> None:
        """Raises ValueError, with the reason, for a command that cannot take. Nothing changes."""
        action = command.action
        self._check(command)
        if action != "select":
            self._clear_on_release = False
        if action == "stop":
            self.state = replace(self.state, emergency=True)
        elif action == "start":
            self._start(now)
        elif action == "practice":
            self.state = replace(self.state, phase="practice")
        else:
            if action == "reset":
                self._reset()
            state = self.state
            team, strategy = command.team or state.team, command.strategy or state.strategy
            self.state = replace(state, team=team, strategy=strategy)

    def _check(self, command: MatchCommand) -> None:
        action, state = command.action, self.state
        if action in ("select", "reset"):
            if command.team is not None and command.team not in self._match.teams:
                raise ValueError(f"no team is called {command.team!r}")
            if command.strategy is not None and command.strategy not in self._match.strategies:
                raise ValueError(f"no strategy is called {command.strategy!r}")
        if action in ("start", "practice") and state.emergency:
            raise ValueError("the emergency stop is latched; reset first")
        if state.phase not in _PHASES_FOR.get(action, (state.phase,)):
            raise ValueError(f"the phase is {state.phase}; reset first")

    def _follow_cord(self, now: float) -> None:
        event = self._cord.poll(now)
        if event == "pulled":
            self._clear_on_release = False
            self._start(self._cord.pulled_at)
        elif event == "inserted" and (self.state.phase == "over" or self.state.emergency):
            self._reset()
            # People carry the robot back with its button down, and release that last.
            self._clear_on_release = self.state.emergency

    def _follow_colour_switch(self) -> None:
        """Flipping it picks a team; left alone, it does not overrule the config or the display."""
        second, state = self._colour_switch, self.state
        if state.phase == "waiting" and second is not None and second != state.colour_switch:
            team = self._match.teams[-1 if second else 0]
            self.state = replace(state, team=team, colour_switch=second)

    def _start(self, time: float) -> None:
        if self.state.phase in ("waiting", "practice") and not self.state.emergency:
            self.state = replace(self.state, phase="running", started=time)

    def _reset(self) -> None:
        self.state = replace(
            self.state,
            phase="waiting",
            round=self.state.round + 1,
            duration=self._match.duration,
            started=None,
            emergency=bool(self._button.closed),
        )
        self._follow_colour_switch()
