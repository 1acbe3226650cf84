"""The entries of `[cand.inputs]` and `[cand.outputs]`, which join CAN frames to topics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from bus import Positive, Settings
from drivers.can.dbc import FrameCodec


class FromSignal(Settings):
    """A field's value: a signal, times `scale`, plus `offset`."""

    signal: str
    """The name of a signal of this frame."""
    scale: float = 1.0
    """The signal is multiplied by this. It must not be zero."""
    offset: float = 0.0
    """Added after `scale`, in the field's unit."""


class FromField(Settings):
    """A signal's value: a field of the message, times `scale`, plus `offset`."""

    field: str
    """The name of a field of the topic's message."""
    scale: float = 1.0
    """The field is multiplied by this. It must not be zero."""
    offset: float = 0.0
    """Added after `scale`, in the signal's unit."""


class Input(Settings):
    """Where a frame goes. Several frames may each give some fields of one topic."""

    topic: str
    """The topic on which the frame is published."""
    fields: dict[str, str | int | float | FromSignal] = {}
    """From a field to a signal or a constant. Unset, the message is laid out as the frame is."""


class Output(Settings):
    """A frame that is made from a topic, or from constants alone."""

    topic: str = ""
    """Without `signals`, its messages have the frame's name and signals."""
    expires: Positive | None = None
    """Seconds after it was sent at which a command gives way to `rest`."""
    repeat: bool = True
    """Send the last command ten times a second, so that a board that restarts catches up."""
    signals: dict[str, str | int | float | FromField] = {}
    """From each of the frame's signals to a field of the message, or to a constant."""
    rest: dict[str, bool | int | float] = {}
    """From a signal to its value while there is no command. Unset: the DBC's start value, or 0."""
    saturate: bool = False
    """Send the nearest value in place of one that is out of range. Otherwise it is refused."""
    when: str = ""
    """A frame of constants is sent only while this holds, such as `Heartbeat.state != 8`."""


Inputs = dict[str, str | Input | tuple[Input, ...]]


class CanMapping(Settings):
    """The part of `[cand]` that the simulated boards follow too."""

    section: ClassVar[str] = "cand"

    inputs: Inputs = {}
    """From a frame's name to the topic that it becomes, or to a table, or to a list of tables."""
    outputs: dict[str, Output] = {}
    """From a frame's name to the topic that it is made from."""


@dataclass(frozen=True, slots=True)
class Link:
    """A field and a signal, of which one is the other times `scale` plus `offset`.

    A constant has only the one that it sets, and `offset` is its value.
    """

    field: str
    index: int | None
    """The signal's place in its frame."""
    scale: float = 1.0
    offset: float = 0.0

    @property
    def scaled(self) -> bool:
        return self.scale != 1 or self.offset != 0

    def apply(self, value: float) -> float:
        return value * self.scale + self.offset if self.scaled else value

    def undo(self, value: float) -> float:
        return (value - self.offset) / self.scale


def each_input(inputs: Inputs) -> Iterator[tuple[str, Input]]:
    """Each frame's name with each place to which it goes."""
    for name, entry in inputs.items():
        if isinstance(entry, str):
            yield name, Input(entry)
        else:
            yield from ((name, each) for each in (entry if isinstance(entry, tuple) else [entry]))


def input_links(codec: FrameCodec, entry: Input) -> list[Link]:
    """A link for each field that the frame gives."""
    sources: Mapping[str, str | float | FromSignal] = entry.fields or {n: n for n in codec.names}
    links = []
    for field, source in sources.items():
        if isinstance(source, str):
            links.append(Link(field, codec.index(source)))
        elif isinstance(source, FromSignal):
            links.append(_scaled(field, codec.index(source.signal), source))
        else:
            links.append(Link(field, None, 0, source))
    return links


def output_links(codec: FrameCodec, entry: Output) -> list[Link]:
    """A link for each signal, in the frame's order."""
    if entry.topic and not entry.signals:
        return [Link(name, index) for index, name in enumerate(codec.names)]
    sources = {codec.index(name): source for name, source in entry.signals.items()}
    links = []
    for index, name in enumerate(codec.names):
        source = sources.get(index)
        if source is None:
            raise ValueError(f"signal {name} has no value; give it a field or number in 'signals'")
        if isinstance(source, str):
            links.append(Link(source, index))
        elif isinstance(source, FromField):
            links.append(_scaled(source.field, index, source))
        else:
            links.append(Link("", index, 0, source))
        if links[-1].field and not entry.topic:
            raise ValueError(f"signal {name} is made from a field, so the frame needs a 'topic'")
    return links


def _scaled(field: str, index: int, source: FromSignal | FromField) -> Link:
    if not source.scale:
        raise ValueError(f"field {field} has a scale of 0; for a constant, write only the number")
    return Link(field, index, source.scale, source.offset)
