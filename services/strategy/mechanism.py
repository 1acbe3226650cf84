"""A mechanism of the config, as a strategy sees it."""

from collections.abc import Callable
from typing import Any

from bus import Service
from configs.mechanisms import MechanismSettings
from fsm import Failure, Pending
from services import topics
from services.mechanisms.controller import time_limit
from services.topics import MechanismState

_ANSWER_TIME = 1.0


class MechanismFailed(Failure):
    """A mechanism's move failed: it jammed, took too long or lost its power."""


class Mechanism:
    """Moves one of the config's `[mechanisms]` from a strategy. Get one from `Player.mechanism`."""

    def __init__(
        self,
        service: Service[Any],
        name: str,
        settings: MechanismSettings,
        mirrored: Callable[[], bool],
    ) -> None:
        self.name = name
        self.settings = settings
        """Its `[mechanisms.NAME]`."""
        self._service, self._mirrored = service, mirrored
        self._state = MechanismState(settings.start, settings.positions[settings.start], "arrived")
        self._moving: Pending[None] | None = None
        self._request = ""
        self._count = 0
        service.subscribe(topics.mechanism_state(name), self._hear)

    @property
    def holding(self) -> bool:
        """Whether it has a piece. With no sensor at all: whether it is in its gripping position."""
        return self._state.holding

    @property
    def position(self) -> float:
        """Where it is, in the units of its `positions`."""
        return self._state.position

    @property
    def target(self) -> str:
        """The name of the position that it is at, or on its way to."""
        return self._swapped(self._state.target)

    def move(self, position: str) -> Pending[None]:
        """Starts a move to a named position. Await the result to wait until it is there.

        The `await` raises `MechanismFailed` if it does not arrive. A new move replaces the one
        before it. Leaving the state does not stop the mechanism half way.
        """
        self.settings.positions[position]  # a wrong name is an error here, at its line
        service, superseded = self._service, self._moving
        self._count += 1
        self._request = f"{service.name}/{service.now:.3f}/{self._count}"
        request = topics.MechanismRequest(self.name, self._swapped(position), self._request)
        service.publish(topics.MECHANISM_REQUEST, request)
        arrival = self._moving = Pending[None]()
        silence = MechanismFailed(f"{self.name}: the mechanisms service does not answer")
        limit = time_limit(self.settings) + _ANSWER_TIME
        arrival.when_done(service.after(limit, lambda: arrival.fail(silence)).cancel)
        if superseded:
            superseded.cancel()
        return arrival

    def _swapped(self, position: str) -> str:
        swaps = self.settings.swaps
        if not (swaps and self._mirrored()):
            return position
        return {swaps[0].lower(): swaps[1], swaps[1].lower(): swaps[0]}.get(
            position.lower(), position
        )

    def _hear(self, state: MechanismState) -> None:
        before, self._state, moving = self._state, state, self._moving
        if moving is None:
            return
        if state.request != self._request:
            if before.request == self._request:
                moving.fail(MechanismFailed(f"{self.name}: it was sent to {state.target} instead"))
        elif state.status == "arrived":
            moving.resolve(None)
        elif state.status == "failed":
            moving.fail(MechanismFailed(f"{self.name}: {state.detail}"))
