"""A DBC and a mapping turn frames into topics and topics into frames."""

import functools
import logging
import math
from typing import Any

import msgspec
from msgspec.structs import astuple

from bus import BusError, Message, Positive, Service, Settings, Topic, every
from configs.layouts import dbc_of
from configs.sections import Can, Devices, Robot
from drivers.can.dbc import Dbc, FrameCodec
from drivers.can.frames import ERROR, pack_frame, unpack_frames
from drivers.can.port import OVERFLOW, CanPort
from services.cand.base import WheelCounts, inputs_for, lamps_for, outputs_for
from services.cand.frame_lamps import FrameLamp, LampSettings
from services.lamps import Lamp
from services.topics import MATCH, WHEEL_ODOMETRY

DEVICE = "can"
_PERIOD = 0.1
_SILENCE = 1.0
_TROUBLE_SHOWN = 2.0
_MOST_UNKNOWN_IDS = 32


@functools.lru_cache(maxsize=1024)
def message_type(codec: FrameCodec) -> type[Message]:
    """A class with the frame's name and signals. One written by hand like it matches on the bus."""
    fields = [(signal.name, signal.kind) for signal in codec.signals]
    namespace = {"__doc__": codec.comment or f"CAN frame {codec.id:#x}."}
    made: Any = msgspec.defstruct(codec.name, fields, bases=(Message,), namespace=namespace)
    return made  # type: ignore[no-any-return]


class Output(Settings):
    """A frame that is made from a topic."""

    topic: str
    """Its messages have the frame's name and signals."""
    expires: Positive | None = None
    """Seconds after it was sent at which a command becomes zero."""
    repeat: bool = True
    """Send the last command ten times a second, so that a board that restarts catches up."""


class CanSettings(Settings):
    devices: Devices = Devices()
    can: Can = Can()
    inputs: dict[str, str] = {}
    """From a frame's name to the topic that it becomes."""
    outputs: dict[str, Output] = {}
    """From a frame's name to the topic that it is made from."""
    lamps: dict[str, LampSettings] = {}
    """From a part of the robot to the frames that tell its health."""
    options: dict[str, str | int | float | bool] = {}
    """Further arguments for python-can's Bus, such as `tty_baudrate`."""
    robot: Robot = Robot()

    def __post_init__(self) -> None:
        fit, robot = functools.partial(msgspec.structs.force_setattr, self), self.robot
        fit("inputs", inputs_for(robot, self.inputs))
        fit("outputs", outputs_for(robot, self.outputs))
        fit("lamps", lamps_for(robot, self.lamps, self.inputs))
        dbc = self.dbc
        self.port()
        for name, topic in self.inputs.items():
            _topic(topic, dbc[name])
        for name, output in self.outputs.items():
            _topic(output.topic, dbc[name])
            if any(dbc[name] is dbc[other] for other in self.inputs):
                raise ValueError(f"frame {name} is in both inputs and outputs")
        for lamp in self.lamps.values():
            FrameLamp(lamp, dbc)

    @property
    def dbc(self) -> Dbc:
        return dbc_of(self.can, self.robot)

    def port(self) -> CanPort:
        interface, _, channel = self.devices.can.partition(":")
        if not channel or channel.startswith("//"):
            address = self.devices.can
            raise ValueError(f"devices.can {address!r} is not INTERFACE:CHANNEL, as socketcan:can0")
        return CanPort(interface.lower(), channel, self.can.bitrate, self.options)


def _topic(name: str, codec: FrameCodec) -> Topic[Any]:
    try:
        return Topic(name, message_type(codec))
    except BusError as error:
        raise ValueError(f"frame {codec.name}: {error}") from None


class _Sender:
    """Carries one topic to its frame.

    A command that expires is never repeated: that would feed the board's own watchdog, and
    the two delays would add up. Only its zero is.
    """

    def __init__(self, daemon: "CanDaemon", codec: FrameCodec, output: Output) -> None:
        self._daemon = daemon
        self._codec = codec
        self._output = output
        self._zero = codec.pack()
        self._expiry = -math.inf
        self._watching = False
        self.repeated = self._zero if output.expires and output.repeat else b""
        daemon.subscribe(_topic(output.topic, codec), self._send)

    def _send(self, command: Message) -> None:
        daemon, output = self._daemon, self._output
        frame = pack_frame(self._codec.id, self._codec.encode_values(astuple(command)))
        if output.expires is None:
            self.repeated = frame if output.repeat else b""
        else:
            expiry = min(daemon.info.sent, daemon.now) + output.expires
            if expiry <= daemon.now or expiry < self._expiry:
                return
            self._expiry, self.repeated = expiry, b""
            if not self._watching:
                self._watch()
        daemon.write(DEVICE, frame)

    def _watch(self) -> None:
        self._watching = self._daemon.now < self._expiry
        if self._watching:
            self._daemon.at(self._expiry, self._watch)
        else:
            self.repeated = self._zero if self._output.repeat else b""
            self._daemon.write(DEVICE, self._zero)


class CanDaemon(Service[CanSettings]):
    """Knows no frame by name: a new sensor or actuator needs only the DBC and the TOML."""

    reads = (MATCH,)

    def start(self) -> None:
        config, dbc = self.config, self.config.dbc
        self._topics = {dbc[n].id: _topic(topic, dbc[n]) for n, topic in config.inputs.items()}
        self._senders = [_Sender(self, dbc[n], output) for n, output in config.outputs.items()]
        self._own = {dbc[name].id for name in config.outputs}
        self._wheel_counts = WheelCounts(config.robot)
        self._codecs = dbc.by_id
        self._lamps = [(Lamp(self, p), FrameLamp(lamp, dbc)) for p, lamp in config.lamps.items()]
        self._bus_lamp = Lamp(self, "can")
        self._heard: dict[int, tuple[float, list[Any]]] = {}
        self._unknown_ids: set[int] = set()
        self._trouble, self._trouble_at = "", -math.inf
        self._traffic_at = -math.inf
        self._fault: str | None = "not opened yet"
        self.open_device(DEVICE, config.port(), self._receive, self._note_state)

    def _note_state(self, fault: str | None) -> None:
        self._fault = fault
        self._heard.clear()

    def _receive(self, chunk: bytes) -> None:
        now = self.now
        for frame_id, data in unpack_frames(chunk):
            codec = self._codecs.get(frame_id)
            if codec is None and (frame_id, data) == OVERFLOW:
                self._note_trouble("commands were dropped: the bus is full, or no board answers")
                continue  # it is the port's own word, and no sign of traffic
            self._traffic_at = now
            if codec is None:
                self._note_unknown(frame_id)
            elif frame_id in self._own:
                continue  # some adapters echo what we send
            elif len(data) < codec.length:
                self._note_trouble(f"{codec.name} has {len(data)} bytes, not {codec.length}")
            else:
                values = codec.decode_values(data)
                self._heard[frame_id] = now, values
                topic = self._topics.get(frame_id)
                if topic and topic.name == WHEEL_ODOMETRY.name:
                    if counts := self._wheel_counts.add(codec.names, values):
                        self.publish(WHEEL_ODOMETRY, counts)
                elif topic:
                    self.publish(topic, topic.type(*values))

    def _note_unknown(self, frame_id: int) -> None:
        if frame_id & ERROR:
            self._note_trouble("error frames: check the wiring, termination and bit rate")
        elif frame_id not in self._unknown_ids and len(self._unknown_ids) < _MOST_UNKNOWN_IDS:
            self._unknown_ids.add(frame_id)
            self.log(f"ignoring id {frame_id:#x}, which is not in the DBC", logging.WARNING)

    def _note_trouble(self, text: str) -> None:
        # Two kinds in turn must not make the lamp, and the log, flicker.
        if self.now - self._trouble_at > _TROUBLE_SHOWN:
            self._trouble, self._trouble_at = text, self.now

    @every(_PERIOD)
    def repeat_frames(self) -> None:
        if frames := b"".join([sender.repeated for sender in self._senders]):
            self.write(DEVICE, frames)
        self._update_lamps()

    def _update_lamps(self) -> None:
        now, match = self.now, self.latest(MATCH)
        waiting = match is None or match.phase == "waiting"
        for lamp, rules in self._lamps:
            lamp.show(*rules.judge(self._heard, now, waiting))
        if self._fault:
            self._bus_lamp.show("red", self._fault)
        elif self._topics and now - self._traffic_at > _SILENCE:
            self._bus_lamp.show("red", "no traffic")
        elif now - self._trouble_at < _TROUBLE_SHOWN + _PERIOD:
            self._bus_lamp.show("yellow", self._trouble)
        else:
            self._bus_lamp.show("green")
