"""Commands one mechanism's device, and judges whether it arrived, jammed or holds a piece."""

import logging
import math
from typing import Any

from bus import Service, Timer
from configs.mechanism_topics import Mode
from configs.mechanisms import MechanismSettings
from services import topics
from services.topics import MechanismCommand, MechanismReport, MechanismState
from services.topics.mechanisms import Status

_JAMMED = 0.5  # seconds without progress
_GRIPPED = 0.2  # the same, for jaws that have closed on something
_LEAST_CLOSURE = 0.3  # of the way; jaws that stop sooner are jammed
_SILENCE = 0.6
_LATENCY = 0.05  # for a command to reach a device that has no sensor


def time_limit(settings: MechanismSettings) -> float:
    """Seconds after which a move has failed."""
    return 2 * settings.seconds + 1.0


class Controller:
    def __init__(self, service: Service[Any], name: str, settings: MechanismSettings) -> None:
        self.settings = settings
        self._service, self._name = service, name
        self._powered = False
        self._round = 0
        self._request = ""
        self._report = MechanismReport()
        self._reported_at = -math.inf
        self._timer: Timer | None = None
        self._shown: MechanismState | None = None
        self._position = settings.positions[settings.start]
        self._estimated_at = service.now
        self._aim(settings.start, "arrived")
        service.subscribe(topics.mechanism_report(name), self._hear)
        service.subscribe(topics.mechanism_state(name), self._resume)

    @property
    def fault(self) -> str:
        """What is wrong with the device, or nothing."""
        if self._service.now - self._reported_at < _SILENCE:
            blind = self.settings.sensed and self._report.position is None
            return self._report.fault or ("its device reports no position" if blind else "")
        if self.settings.device is None:
            return "it has no device, so it works only in simulation"
        return "its device does not report" if self.settings.sensed else ""

    def set_power(self, powered: bool) -> None:
        if powered != self._powered:
            self._estimate()
            self._powered = powered
            if not powered and self._status == "moving":
                self._end("failed", "the power went off")
            if not powered and self.settings.at_end == "release":
                self._stopped_short = False
            self._send()

    def set_round(self, number: int) -> None:
        """For a new round it returns to its first position, once there is power."""
        if number != self._round:
            self._round = number
            self._aim(self.settings.start, "arrived")
            self._show()

    def move(self, position: str, request: str) -> None:
        self._request = request
        if not self._powered:
            self._end("failed", "the guard gives no power")
            return
        self._estimate()
        positions = self.settings.positions
        target = next(name for name in positions if name.lower() == position.lower())
        if target != self._target or self._status != "arrived" or not self._stopped_short:
            self._aim(target, "moving")
            self._send()
            self._judge()
        self._show()

    def repeat(self) -> None:
        self._estimate()
        self._judge()
        self._send()
        self._show()

    def _aim(self, target: str, status: Status) -> None:
        self._target, self._status, self._detail = target, status, ""
        self._goal = self._commanded = self.settings.positions[target]
        self._began = self._progressed_at = self._service.now
        self._nearest = abs(self._goal - self._position)
        self._stopped_short = False
        if self._timer:
            self._timer.cancel()
        if status == "moving" and not self.settings.sensed:
            wait = self._nearest / self.settings.speed + _LATENCY
            self._timer = self._service.after(wait, self._time_is_up)

    def _time_is_up(self) -> None:
        self._estimate()
        if self._status == "moving":
            self._end("arrived")

    def _resume(self, state: MechanismState) -> None:
        """What was latched before a restart: a gripper must not open because of one."""
        if self._shown is None and state.target in self.settings.positions:
            self._round, self._request, self._position = state.round, state.request, state.position
            self._aim(state.target, state.status)
            self._detail, self._stopped_short = state.detail, state.holding

    def _hear(self, report: MechanismReport) -> None:
        if report.position is not None and not math.isfinite(report.position):
            return
        self._report, self._reported_at = report, self._service.now
        if self.settings.sensed and report.position is not None:
            self._position = report.position
        self._judge()
        if self._shown:
            self._show()

    def _estimate(self) -> None:
        now = self._service.now
        reach, self._estimated_at = (now - self._estimated_at) * self.settings.speed, now
        if self.settings.sensed:
            return
        if self._powered:
            self._position += min(max(self._commanded - self._position, -reach), reach)
        elif self.settings.switch and self.settings.at_end == "release":
            self._position = self.settings.positions[self.settings.start]

    def _judge(self) -> None:
        if self._status != "moving":
            return
        settings, now = self.settings, self._service.now
        left = abs(self._goal - self._position)
        if left < self._nearest - settings.near / 4:
            self._nearest, self._progressed_at = left, now
        still = self._reported_at - self._progressed_at
        closed = self._gripping and left <= (1 - _LEAST_CLOSURE) * (settings.high - settings.low)
        if fault := self.fault:
            if now - self._began > _SILENCE:  # a device may have been started a moment ago
                self._end("failed", fault)
        elif not settings.sensed:
            return
        elif left <= settings.near or (self._gripping and self._report.holding):
            self._end("arrived")
        elif closed and still > _GRIPPED and self._report.holding is None:
            self._stopped_short = True
            self._end("arrived")
        elif still > _JAMMED:
            self._give_up(f"jammed at {self._position:.3g}")
        elif now - self._began > time_limit(settings):
            self._give_up(f"not there after {time_limit(settings):.3g} s")

    def _give_up(self, detail: str) -> None:
        self._commanded = self._position  # a motor that keeps pushing gets hot
        self._end("failed", detail)
        self._send()

    def _end(self, status: Status, detail: str = "") -> None:
        self._status, self._detail = status, detail
        if detail:
            self._service.log(f"{self._name}: {detail}", logging.WARNING)
        self._show()

    @property
    def _gripping(self) -> bool:
        grips = self.settings.grips
        return grips is not None and self._target == grips.when

    @property
    def _holding(self) -> bool:
        settings, there = self.settings, abs(self._goal - self._position) <= self.settings.near
        if self._report.holding is not None:
            return self._report.holding
        if settings.sensed:
            return self._stopped_short and not there
        return self._gripping and there and (self._powered or settings.at_end == "hold")

    def _send(self) -> None:
        mode: Mode = "drive" if self._powered else self.settings.at_end
        # Jaws that hold must keep pressing; they cannot close any further.
        pressing = self._stopped_short or (self._gripping and self._report.holding)
        target = self._commanded if self._powered or pressing else self._position
        self._service.publish(topics.mechanism_command(self._name), MechanismCommand(target, mode))

    def _show(self) -> None:
        shown, position = self._shown, self._position
        if shown and abs(position - shown.position) < self.settings.near / 2:
            position = shown.position  # a sensor's noise is no news
        state = MechanismState(
            self._target,
            position,
            self._status,
            self._holding,
            self._detail,
            self._request,
            self._round,
        )
        if state != shown:
            self._shown = state
            self._service.publish(topics.mechanism_state(self._name), state)
