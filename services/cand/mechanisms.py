"""Carries the commands and reports of the mechanisms whose device is signals of CAN frames."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bus import Service
from configs.can_mapping import Link, Output
from configs.can_mechanisms import COMMAND_KEYS, CanMechanism, FrameSignal
from configs.mechanism_topics import COMMAND_DEADLINE
from drivers.can.dbc import FrameCodec
from services import topics
from services.cand.frame_lamps import Heard
from services.cand.outputs import DEVICE, OutputFrame, resting_value
from services.topics import MechanismCommand, MechanismReport

_REPORT_LASTS = 0.5


class MechanismFrame:
    """A frame that commands mechanisms. A signal that none of them uses stays at rest."""

    def __init__(self, codec: FrameCodec, parts: Sequence[CanMechanism]) -> None:
        self.output = OutputFrame(codec, Output("mechanisms"))
        self.uses = {
            signal.index: (part.name, key)
            for part in parts
            for key, signal in part.signals.items()
            if key in COMMAND_KEYS and signal.codec is codec
        }
        """From a signal's place to its mechanism, and its key in `device`."""
        self.resting = [
            0 if index in self.uses else resting_value(layout, Link(layout.name, index))
            for index, layout in enumerate(codec.signals)
        ]


class _Mechanism:
    def __init__(self, part: CanMechanism) -> None:
        self.part = part
        self.values: dict[str, float] = {}
        """For its signals, by their keys; empty until it has been commanded."""
        self.driven = False
        self.expiry = math.inf
        self.position: float | None = None
        self._mode = ""

    def obey(self, command: MechanismCommand) -> None:
        """Raises ValueError for a target that is not between its ends."""
        settings, layout = self.part.settings, self.part.signals["can"].layout
        target, start = command.target, settings.positions[settings.start]
        if command.mode == "drive":
            if not settings.low - settings.near <= target <= settings.high + settings.near:
                raise ValueError(f"{self.part.name} cannot go to {target:g}")
            self.driven = True
        elif command.mode == "release" and settings.switch:
            target = start
        elif self.values and (command.mode == self._mode or settings.switch):
            target = self.values["can"]  # one that followed its own position would sag
        target = min(max(target, settings.low), settings.high)
        if not layout.holds(target):  # such as half way between off and on
            target = self.values.get("can", start)
        self._mode = command.mode
        self.values = {"can": target, "enable": command.mode != "release"}

    def stop(self) -> None:
        """Its commands have stopped. A gripper keeps pressing, if it was."""
        settings, target = self.part.settings, self.values["can"]
        pressing = settings.grips and target == settings.positions[settings.grips.when]
        here = target if pressing or self.position is None else self.position
        self.expiry = math.inf
        self.obey(MechanismCommand(here, settings.at_end))


class CanMechanisms:
    """No frame goes out before the first `drive`, so nothing moves before the start."""

    def __init__(
        self,
        daemon: Service[Any],
        parts: Sequence[CanMechanism],
        frames: Sequence[MechanismFrame],
        heard: Heard,
        on_refusal: Callable[[str], object],
    ) -> None:
        self._daemon, self._frames, self._heard = daemon, frames, heard
        self._on_refusal = on_refusal
        self._mechanisms = {part.name: _Mechanism(part) for part in parts}
        self._sent: dict[str, bytes] = {}
        self.reporting: dict[str, list[_Mechanism]] = {}
        """From a frame's name to those that it tells of."""
        for mechanism in self._mechanisms.values():
            self._listen(mechanism)
            for name in dict.fromkeys(s.codec.name for s in self._sensors(mechanism).values()):
                self.reporting.setdefault(name, []).append(mechanism)

    @staticmethod
    def _sensors(mechanism: _Mechanism) -> dict[str, FrameSignal]:
        return {key: s for key, s in mechanism.part.signals.items() if key not in COMMAND_KEYS}

    def _listen(self, mechanism: _Mechanism) -> None:
        daemon = self._daemon

        def obey(command: MechanismCommand) -> None:
            expiry = min(daemon.info.sent, daemon.now) + COMMAND_DEADLINE
            if expiry > daemon.now:
                try:
                    mechanism.obey(command)
                    mechanism.expiry = expiry
                except ValueError as refusal:
                    self._on_refusal(f"a command was refused: {refusal}")
                if changed := self._pack(only_changed=True):
                    daemon.write(DEVICE, changed)

        daemon.subscribe(topics.mechanism_command(mechanism.part.name), obey)

    def _pack(self, only_changed: bool) -> bytes:
        chunk = b""
        for frame in self._frames:
            used = [self._mechanisms[name] for name, _ in frame.uses.values()]
            if all(each.values for each in used) and any(each.driven for each in used):
                values = list(frame.resting)
                for index, (name, key) in frame.uses.items():
                    values[index] = self._mechanisms[name].values[key]
                packed, name = frame.output.pack(values), frame.output.codec.name
                if not only_changed or packed != self._sent.get(name):
                    chunk += packed
                self._sent[name] = packed
        return chunk

    def repeat(self, fault: str) -> bytes:
        """The frames to send again. `fault` is what is wrong with the bus."""
        for mechanism in self._mechanisms.values():
            if self._daemon.now >= mechanism.expiry:
                mechanism.stop()
            if fault or not self._sensors(mechanism):
                self._publish(mechanism, MechanismReport(fault=fault))
        return self._pack(only_changed=False)

    def report(self, frame: str) -> None:
        """Call it when one of `reporting` has come."""
        oldest = self._daemon.now - _REPORT_LASTS
        for mechanism in self.reporting[frame]:
            sensors = self._sensors(mechanism)
            values = {
                key: last[1][signal.index]
                for key, signal in sensors.items()
                if (last := self._heard.get(signal.codec.name)) and last[0] >= oldest
            }
            if len(values) == len(sensors):
                mechanism.position = float(values["position"]) if "position" in values else None
                holding = bool(values["holding"]) if "holding" in values else None
                self._publish(mechanism, MechanismReport(mechanism.position, holding))

    def _publish(self, mechanism: _Mechanism, report: MechanismReport) -> None:
        self._daemon.publish(topics.mechanism_report(mechanism.part.name), report)
