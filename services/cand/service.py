"""A DBC and a mapping turn frames into topics and topics into frames."""

import logging
import math
from typing import Any

from bus import Message, Service, Topic, every
from drivers.can.frames import ERROR, unpack_frames
from drivers.can.port import OVERFLOW
from services.cand.mechanisms import CanMechanisms
from services.cand.outputs import DEVICE, TopicSender
from services.cand.reader import FrameReader
from services.cand.settings import CanSettings, FrameMap
from services.lamps import Lamp
from services.support.wiring import Rewiring
from services.topics import MATCH

_PERIOD = 0.1
_SILENCE = 1.0
_TROUBLE_SHOWN = 2.0
_CONDITION_LASTS = 1.0
_MOST_UNKNOWN_IDS = 32


class CanDaemon(Service[CanSettings]):
    """Knows no frame by name: a new sensor or actuator needs only the DBC and the TOML."""

    reads = (MATCH,)

    def start(self) -> None:
        self._frames = frames = FrameMap(self.config)
        self._rewiring = Rewiring(self.config.robot, self.config.wiring)
        cures = self._rewiring.cures
        self._reader = FrameReader(frames, self._publish_cured if cures else self.publish)
        self._senders = [
            TopicSender(self, topic, sent, self._note_value, cures.get(topic.name))
            for topic, sent in frames.commands
        ]
        self._mechanisms = CanMechanisms(
            self, frames.mechanisms, frames.mechanism_frames, self._reader.heard, self._note_value
        )
        self._lamps = [(Lamp(self, part), rules) for part, rules in frames.lamps.items()]
        self._bus_lamp = Lamp(self, "can")
        self._unknown_ids: set[int] = set()
        self._trouble, self._trouble_at = "", -math.inf
        self._logged_at: dict[str, float] = {}
        self._traffic_at = -math.inf
        self._fault: str | None = "not opened yet"
        self._sent_once: set[str] = set()
        self.open_device(DEVICE, self.config.port(), self._receive, self._note_state)

    def _publish_cured(self, topic: Topic[Any], message: Message) -> None:
        self.publish(topic, self._rewiring.cure(topic.name, message))

    def _note_state(self, fault: str | None) -> None:
        self._fault = fault
        self._reader.heard.clear()
        self._sent_once.clear()

    def _receive(self, chunk: bytes) -> None:
        now, frames = self.now, self._frames
        for frame_id, data in unpack_frames(chunk):
            # Only what a board has sent is a sign of traffic; some adapters echo what we send.
            if frame_id & ERROR:
                self._note_error(frame_id, data)
            elif frame_id not in frames.sent:
                self._traffic_at = now
                if codec := frames.used.get(frame_id):
                    if trouble := self._reader.read(codec, data, now):
                        self._note_value(trouble)
                    elif codec.name in self._mechanisms.reporting:
                        self._mechanisms.report(codec.name)
                elif frame_id not in frames.dbc.by_id:
                    self._note_unknown(frame_id)

    def _note_error(self, frame_id: int, data: bytes) -> None:
        if (frame_id, data) == OVERFLOW:
            self._note_trouble("commands were dropped: the bus is full, or no board answers")
        else:
            self._note_trouble("error frames: check the wiring, termination and bit rate")

    def _note_unknown(self, frame_id: int) -> None:
        if frame_id not in self._unknown_ids and len(self._unknown_ids) < _MOST_UNKNOWN_IDS:
            self._unknown_ids.add(frame_id)
            self.log(f"ignoring id {frame_id:#x}, which is not in the DBC", logging.WARNING)

    def _note_value(self, text: str) -> None:
        """The lamp may be showing something else, so the log is told too."""
        self._note_trouble(text)
        subject = "".join(filter(str.isalpha, text))
        if self.now - self._logged_at.get(subject, -math.inf) > _TROUBLE_SHOWN:
            self._logged_at[subject] = self.now
            self.log(text, logging.WARNING)

    def _note_trouble(self, text: str) -> None:
        # Two kinds in turn must not make the lamp, and the log, flicker.
        if self.now - self._trouble_at > _TROUBLE_SHOWN:
            self._trouble, self._trouble_at = text, self.now

    @every(_PERIOD)
    def repeat_frames(self) -> None:
        frames = b"".join([sender.repeated for sender in self._senders]) + self._constants()
        frames += self._mechanisms.repeat("CAN is down" if self._fault or self._is_silent() else "")
        if frames:
            self.write(DEVICE, frames)
        self._update_lamps()

    def _constants(self) -> bytes:
        """One that is not repeated goes out once each time that the boards or its `when` return."""
        due = b""
        for frame, when in self._frames.constants:
            name = frame.codec.name
            if when:
                wanted = when.holds(self._reader.heard, self.now - _CONDITION_LASTS)
            else:
                wanted = frame.output.repeat or not self._is_silent()
            if not wanted:
                self._sent_once.discard(name)
            elif frame.output.repeat or name not in self._sent_once:
                self._sent_once.add(name)
                due += frame.rest
        return due

    def _is_silent(self) -> bool:
        return bool(self._frames.reports) and self.now - self._traffic_at > _SILENCE

    def _update_lamps(self) -> None:
        now, match = self.now, self.latest(MATCH)
        waiting = match is None or match.phase == "waiting"
        for lamp, rules in self._lamps:
            lamp.show(*rules.judge(self._reader.heard, now, waiting))
        if self._fault:
            self._bus_lamp.show("red", self._fault)
        elif self._is_silent():
            self._bus_lamp.show("red", "no traffic")
        elif now - self._trouble_at < _TROUBLE_SHOWN + _PERIOD:
            self._bus_lamp.show("yellow", self._trouble)
        else:
            self._bus_lamp.show("green")
