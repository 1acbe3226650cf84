"""Passes the guard's commands to a board, and stops it when they expire."""

import math
from collections.abc import Callable
from typing import Any

from msgspec.structs import astuple

from bus import Service
from services.board.commands import BoardCommands
from services.board.goals import GoalSender
from services.board.link import BoardLink
from services.board.odometry import BoardOdometry
from services.board.settings import BoardSettings
from services.support.wiring import Rewiring, command_topic

_REST_PERIOD = 0.09


class BoardDrive:
    """A command that moves the robot is never repeated: that would feed the board's watchdog."""

    def __init__(
        self,
        service: Service[BoardSettings],
        board: BoardCommands,
        link: BoardLink,
        odometry: BoardOdometry,
        rewiring: Rewiring,
    ) -> None:
        self._service, self._link, self._rewiring = service, link, rewiring
        robot = service.config.robot
        self._topic = command_topic(robot)
        self._method: Callable[..., None] = board.send_wheels
        self._rest: tuple[float, ...] = (0.0,) * len(robot.driven_wheels())
        self.goals: GoalSender | None = None
        if robot.control == "velocity":
            self._method, self._rest = board.send_velocity, (0.0, 0.0, 0.0)
        elif robot.control == "goals":
            self._method, self._rest = board.send_stop, ()
            self.goals = GoalSender(service, board, link, odometry)
        self._expiry = self._stopped_at = -math.inf
        self._watching = self._moving = False
        service.subscribe(self._topic, self._obey)

    def stop_bytes(self) -> bytes:
        """What stops the board, for the port to send as it closes."""
        return self._link.capture(self._method, *self._rest, drive=True) or b""

    def stop(self) -> None:
        self._stopped_at, self._moving = self._service.now, False
        if self.goals:
            self.goals.stop()
        else:
            self._link.command(self._method, *self._rest, drive=True)

    def note_restart(self) -> None:
        if self.goals:
            self.goals.note_restart()
        else:
            self.stop()

    def tick(self) -> None:
        if self.goals:
            self.goals.tick()
        elif not self._watching and self._service.now - self._stopped_at > _REST_PERIOD:
            self.stop()

    def _obey(self, command: Any) -> None:
        service = self._service
        expiry = min(service.info.sent, service.now) + self._topic.deadline
        if expiry <= service.now or expiry < self._expiry:
            return
        self._expiry = expiry
        if not self._watching:
            self._watch()
        command = self._rewiring.cure(self._topic.name, command)
        values = astuple(command)
        if not math.isfinite(sum(values)):
            self.stop()
        elif self.goals:
            self.goals.obey(command)
        elif not self._link.busy or (self._moving and not any(values)):
            self._moving = any(values)
            if not self._link.command(self._method, *values[: len(self._rest)], drive=True):
                self.stop()

    def _watch(self) -> None:
        self._watching = self._service.now < self._expiry
        if self._watching:
            self._service.at(self._expiry, self._watch)
        else:
            self.stop()
