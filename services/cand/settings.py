"""The `[cand]` table."""

import contextlib
from collections.abc import Iterator
from typing import Any

from msgspec.structs import force_setattr

from bus import BusError, Port, Settings, Topic
from configs.can_defaults import inputs_for, outputs_for
from configs.can_mapping import Input, Inputs, Output, each_input
from configs.can_mechanisms import COMMAND_KEYS, can_mechanisms
from configs.layouts import dbc_of
from configs.mechanisms import MechanismTable
from configs.sections import Can, Devices, Robot
from configs.wiring import Wiring
from drivers.can.board_port import BoardPort
from drivers.can.dbc import Dbc, FrameCodec
from drivers.can.port import CanPort
from services.cand.frame_lamps import Condition, FrameLamp, LampSettings
from services.cand.inputs import Source, sources_of
from services.cand.mechanisms import MechanismFrame
from services.cand.messages import linked_topic, message_type
from services.cand.outputs import OutputFrame
from services.support.wiring import Rewiring


class CanSettings(Settings):
    devices: Devices = Devices()
    can: Can = Can()
    inputs: Inputs = {}
    """From a frame's name to the topic that it becomes, or to a table, or to a list of tables."""
    outputs: dict[str, Output] = {}
    """From a frame's name to the topic that it is made from."""
    lamps: dict[str, LampSettings] = {}
    """From a part of the robot to the frames that tell its health."""
    options: dict[str, str | int | float | bool] = {}
    """Further arguments for python-can's Bus, such as `tty_baudrate`."""
    robot: Robot = Robot()
    wiring: Wiring = Wiring()
    mechanisms: MechanismTable = MechanismTable()

    def __post_init__(self) -> None:
        force_setattr(self, "inputs", inputs_for(self.robot, self.inputs))
        force_setattr(self, "outputs", outputs_for(self.robot, self.outputs))
        self.port()
        FrameMap(self)
        Rewiring(self.robot, self.wiring)

    @property
    def dbc(self) -> Dbc:
        return dbc_of(self.can, self.robot)

    @property
    def input_topics(self) -> list[str]:
        return [entry.topic for _, entry in each_input(self.inputs)]

    def port(self) -> Port:
        interface, _, channel = self.devices.can.partition(":")
        if not channel or channel.startswith("//"):
            raise ValueError(
                f"devices.can {self.devices.can!r} is not INTERFACE:CHANNEL, "
                "as socketcan:can0 or board:/dev/ttyACM0"
            )
        if interface.lower() == "board":
            return BoardPort(channel)
        return CanPort(interface.lower(), channel, self.can.bitrate, self.options)


@contextlib.contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, BusError) as error:
        raise ValueError(f"{place}: {error}") from None


class FrameMap:
    """The settings, matched with the DBC. Raises ValueError for what does not fit."""

    def __init__(self, settings: CanSettings) -> None:
        self.dbc = dbc = settings.dbc
        self.sources: dict[str, list[Source]] = {}
        """From a frame's name to what makes messages of it."""
        self.outputs: list[OutputFrame] = []
        self.commands: list[tuple[Topic[Any], list[OutputFrame]]] = []
        self.constants: list[tuple[OutputFrame, Condition | None]] = []
        self.read: dict[str, set[int]] = {}
        """From a frame's name to the places of the signals that something looks at."""
        self._map_inputs(settings)
        self._map_outputs(settings)
        self.mechanisms = can_mechanisms(settings.mechanisms, dbc)
        self.mechanism_frames = self._map_mechanisms()
        sent = [frame.codec.name for frame in self.outputs]
        self.sent = dbc.used(sent)
        if both := [codec.name for codec in self.sent.values() if codec.name in self.read]:
            raise ValueError(f"frame {both[0]} is in both inputs and outputs")
        mapped = dbc.used([*self.read, *sent])
        self.reports = list(self.read)
        """The frames that inputs, outputs and mechanisms need of the boards."""
        made = {s.topic.name: s.topic.type for each in self.sources.values() for s in each}
        self.lamps: dict[str, FrameLamp] = {}
        for part, lamp in settings.lamps.items():
            with _about(f"lamp {part}"):
                self.lamps[part] = FrameLamp(lamp, dbc, settings.robot, made, mapped)
            for name, signals in self.lamps[part].read.items():
                self.read.setdefault(name, set()).update(signals)
        self.used = dbc.used([*self.read, *sent])

    def _map_inputs(self, settings: CanSettings) -> None:
        by_topic: dict[str, list[tuple[FrameCodec, Input]]] = {}
        for name, entry in each_input(settings.inputs):
            by_topic.setdefault(entry.topic, []).append((self.dbc[name], entry))
        for topic, entries in by_topic.items():
            with _about("frame " + ", ".join(dict.fromkeys(codec.name for codec, _ in entries))):
                for codec, source in sources_of(topic, entries, settings.robot):
                    self.sources.setdefault(codec.name, []).append(source)
                    self.read.setdefault(codec.name, set()).update(source.reads(codec))

    def _map_mechanisms(self) -> list[MechanismFrame]:
        frames: dict[str, MechanismFrame] = {}
        for part in self.mechanisms:
            for key, signal in part.signals.items():
                name = signal.codec.name
                with _about(f"mechanisms.{part.name}.device.{key}"):
                    if key not in COMMAND_KEYS:
                        self.read.setdefault(name, set()).add(signal.index)
                    elif any(output.codec is signal.codec for output in self.outputs):
                        raise ValueError(
                            f"a topic makes that frame; set cand.outputs.{name} = false"
                        )
                    elif name not in frames:
                        frames[name] = MechanismFrame(signal.codec, self.mechanisms)
        self.outputs += [frame.output for frame in frames.values()]
        return list(frames.values())

    def _map_outputs(self, settings: CanSettings) -> None:
        linked: dict[str, list[OutputFrame]] = {}
        for name, output in settings.outputs.items():
            codec = self.dbc[name]
            with _about(f"frame {codec.name}"):
                self.outputs.append(frame := OutputFrame(codec, output))
                if not output.topic:
                    when = Condition.of(output.when, self.dbc) if output.when else None
                    self.constants.append((frame, when))
                    if when:
                        self.read.setdefault(when.name, set()).add(when.index)
                elif output.signals:
                    linked.setdefault(output.topic, []).append(frame)
                else:
                    self.commands.append((Topic(output.topic, message_type(codec)), [frame]))
        for name, frames in linked.items():
            with _about("frame " + ", ".join(frame.codec.name for frame in frames)):
                topic = linked_topic(name, ((frame.codec, frame.links) for frame in frames))
            self.commands.append((topic, frames))
