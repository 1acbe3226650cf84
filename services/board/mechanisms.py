"""The mechanisms whose `device` is a name on a team's board."""

import math

from bus import Service
from configs.mechanism_topics import (
    COMMAND_DEADLINE,
    MechanismCommand,
    MechanismReport,
    mechanism_command,
    mechanism_report,
)
from configs.mechanisms import MechanismSettings
from services.board.commands import BoardCommands, overrides
from services.board.link import BoardLink
from services.board.settings import BoardSettings

_REFRESH = 0.5  # seconds after which a command is sent again, in case that it was lost
_REPORT_PERIOD = 0.14


def mechanisms_of(settings: BoardSettings) -> dict[str, tuple[str, MechanismSettings]]:
    """From the board's name for each to its own name, and its settings."""
    named = settings.mechanisms.by_name.items()
    return {
        each.device.board: (name, each)
        for name, each in named
        if each.device and each.device.board is not None
    }


class BoardMechanism:
    """Power and the match clock are already in its commands. If those stop, it does `at_end`."""

    def __init__(
        self, service: Service[BoardSettings], board: BoardCommands, link: BoardLink, device: str
    ) -> None:
        self._service, self._board, self._link, self._device = service, board, link, device
        name, self._settings = mechanisms_of(service.config)[device]
        self._commands, self._reports = mechanism_command(name), mechanism_report(name)
        self._command: MechanismCommand | None = None
        self._report = MechanismReport()
        self._sent_at = self._reported_at = -math.inf
        service.subscribe(self._commands, self._obey)

    def report(self, report: MechanismReport) -> None:
        changed, self._report = report != self._report, report
        if changed:
            self._publish()

    def note_restart(self) -> None:
        self._sent_at = -math.inf

    def tick(self) -> None:
        now, command = self._service.now, self._command
        if command and self._service.age(self._commands) > COMMAND_DEADLINE:
            target, position = command.target, self._report.position
            if command.mode == "drive" and position is not None:
                target = position
            self._take(MechanismCommand(target, self._settings.at_end))
        if self._command and now - self._sent_at > _REFRESH:
            self._send(self._command)
        if not self._link.alive:
            self._report = MechanismReport()
        elif now - self._reported_at > _REPORT_PERIOD:
            self._publish()

    def _obey(self, command: MechanismCommand) -> None:
        if self._service.age(self._commands) <= COMMAND_DEADLINE and math.isfinite(command.target):
            self._take(command)

    def _take(self, command: MechanismCommand) -> None:
        if command != self._command:
            self._command = command
            self._send(command)

    def _send(self, command: MechanismCommand) -> None:
        board, settings, target = self._board, self._settings, command.target
        self._sent_at = self._service.now
        if command.mode == "release":
            if overrides(type(board), "send_release"):
                self._link.command(board.send_release, self._device)
                return
            target = settings.positions[settings.start] if settings.switch else target
        self._link.command(board.send_mechanism, self._device, target)

    def _publish(self) -> None:
        self._reported_at = self._service.now
        self._service.publish(self._reports, self._report)


def check_mechanisms(board: type, settings: BoardSettings) -> None:
    """Raises ValueError if the board cannot do what a mechanism's settings ask for."""
    if overrides(board, "send_mechanism") and not overrides(board, "send_release"):
        for name, each in mechanisms_of(settings).values():
            if each.at_end == "release" and not each.switch:
                needs = f'mechanisms.{name}.at_end = "release" needs send_release'
                raise ValueError(f"{needs}, which {board.__name__} does not have")
