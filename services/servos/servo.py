"""One servo: what it should be doing, what it last said, and what to send it next."""

import math

from configs.mechanism_topics import COMMAND_DEADLINE, MechanismCommand, MechanismReport, Mode
from configs.servos import MechanismServo
from drivers.servos.families import OVERLOAD, VOLTAGE, Reading, Request
from drivers.servos.packets import PROTOCOL_2, Reply
from services.topics.sensors import Level

SILENCE = 0.5
"""A servo that has not answered for this long is missing."""

_BUSY_PERIOD, _IDLE_PERIOD = 0.02, 0.1
_GRIPPER_TORQUE = 0.5  # below the makers' overload protection, which would let go of the piece
_LEAST_CLOSURE = 0.3
_SPEED_MARGIN = 1.1


class Servo:
    """Each reading is compared with what is wanted, and what differs is written.

    So a lost write, a lost reply and a servo that has restarted all mend themselves.
    """

    def __init__(self, part: MechanismServo, now: float) -> None:
        self.part = part
        self.writes: list[Request] = []
        self.due = now
        """When it should next be read."""
        self.asked_at = -math.inf
        self._family, self._settings = part.family, part.settings
        self._mode: Mode | None = None
        self._expiry = now + COMMAND_DEADLINE
        self._goal: int | None = None
        self._reading: Reading | None = None
        self._answered_at = now
        self._takes_positions: bool | None = None
        device, grips = part.settings.device, part.settings.grips
        share = (device and device.torque) or (_GRIPPER_TORQUE if grips else 1.0)
        self._limit = round(share * part.family.full_torque)
        self._closed = part.count(part.settings.positions[grips.when]) if grips else None

    def command(self, command: MechanismCommand, sent: float, now: float) -> None:
        settings = self._settings
        if sent + COMMAND_DEADLINE > now:
            self._expiry = min(sent, now) + COMMAND_DEADLINE
            if command.mode != "drive":
                self._want(command.mode, None, now)
            elif settings.low - settings.near <= command.target <= settings.high + settings.near:
                target = min(max(command.target, settings.low), settings.high)
                self._want("drive", self.part.count(target), now)
            else:  # after a jam outside its travel, or for a target that makes no sense
                self._want("hold", None, now)

    def watch(self, now: float) -> None:
        """Stops it if its commands have stopped, and forgets it if it has gone silent."""
        if now >= self._expiry:
            self._want(self._settings.at_end, None, now)
        if self.is_missing(now):
            self.forget()

    def forget(self) -> None:
        self._reading = self._takes_positions = None
        self.writes.clear()

    def is_missing(self, now: float) -> bool:
        return now - self._answered_at > SILENCE

    def _want(self, mode: Mode, goal: int | None, now: float) -> None:
        if mode != self._mode or (mode == "drive" and goal != self._goal):
            self._mode, self._goal, self.due = mode, goal, -math.inf
            self.writes.clear()
            if mode == "release" and not self.is_missing(now):
                self.writes.append(self._family.set_torque(self.part.id, False))

    def next_read(self, now: float) -> Request:
        self.asked_at, self.due = now, now + _BUSY_PERIOD
        if self._takes_positions:
            return self._family.read_state(self.part.id)
        return self._family.read_mode(self.part.id)

    def hear(self, reply: Reply, now: float) -> None:
        """Takes the reply to `next_read`."""
        self._answered_at = now
        if not self._takes_positions:
            self._takes_positions = self._family.goes_to_positions(reply)
            self.due = now if self._takes_positions else now + _IDLE_PERIOD
            return
        before, reading = self._reading, self._family.reading(reply)
        self._reading = reading
        if self._mode == "hold" and not (reading.torque_on and reading.goal == self._goal):
            self._goal = reading.goal if self._is_settled(reading) else reading.position
        self.writes = self._corrections(reading)
        moved = before is None or before.position != reading.position or reading.turning
        under_way = self._mode == "drive" and not self._is_settled(reading)
        if self.due > -math.inf:
            self.due = now + (_BUSY_PERIOD if moved or under_way or self.writes else _IDLE_PERIOD)

    def _is_settled(self, reading: Reading) -> bool:
        """It is at its goal, or its jaws have closed on something and must keep pressing."""
        left = abs((reading.goal - reading.position) / self.part.scale)
        span = self._settings.high - self._settings.low
        pressing = reading.goal == self._closed and left <= (1 - _LEAST_CLOSURE) * span
        at_rest = reading.torque_on and not reading.turning
        return at_rest and (pressing or left <= self._settings.near)

    def _corrections(self, reading: Reading) -> list[Request]:
        family, number = self._family, self.part.id
        if self._mode == "release":
            return [family.set_torque(number, False)] * reading.torque_on
        if self._goal is None:
            return []
        speed = _SPEED_MARGIN * self._settings.speed * abs(self.part.scale)
        move = family.move(number, self._goal, speed)
        if set(reading.alarms) - {VOLTAGE}:  # its own protection is never undone
            return [move] * (reading.torque_on and reading.goal != self._goal)
        writes = []
        if reading.torque_limit not in (None, self._limit):
            writes.append(family.limit_torque(number, self._limit))
        if not reading.torque_on:
            # Dynamixel 2.0 then takes its position for its goal. Others would jump to an old one.
            on = family.set_torque(number, True)
            return writes + ([on, move] if family.protocol is PROTOCOL_2 else [move, on])
        return writes + [move] * (reading.goal != self._goal)

    def state(self, now: float, hot: float) -> tuple[Level, str]:
        """For the lamp. Red means that it cannot move."""
        reading = self._reading
        if self.is_missing(now):
            return "red", f"servo {self.part.id} does not answer"
        if self._takes_positions is False:
            return "red", f"servo {self.part.id} is in wheel mode; set it to position mode"
        if reading is None:
            return "green", ""
        gripping = reading.torque_on and reading.goal == self._closed
        harmless = {VOLTAGE, OVERLOAD} if gripping else {VOLTAGE}
        if reading.alarms:
            level: Level = "yellow" if harmless.issuperset(reading.alarms) else "red"
            return level, ", ".join(reading.alarms)
        return ("yellow", f"hot: {hot:g} °C or more") if reading.celsius >= hot else ("green", "")

    def report(self, fault: str) -> MechanismReport | None:
        """None while nothing is known yet."""
        if self._reading is None:
            return MechanismReport(fault=fault) if fault else None
        return MechanismReport(self.part.position(self._reading.position), fault=fault)
