"""Turns commands into frames. A value that its signal cannot carry never goes out as another."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bus import Message, Service, Topic
from configs.can_mapping import Link, Output, output_links
from drivers.can.dbc import FrameCodec, SignalLayout
from drivers.can.frames import pack_frame
from services.cand.messages import STANDARD

DEVICE = "can"


class OutputFrame:
    """One entry of `outputs`. Raises ValueError if it does not suit the frame."""

    def __init__(self, codec: FrameCodec, output: Output) -> None:
        self.codec, self.output = codec, output
        self.links = output_links(codec, output)
        standard = STANDARD.get(output.topic)
        self.expires = output.expires or (standard.deadline if standard else None)
        """What the guard sends always expires, for the guard may die."""
        if output.topic and output.when:
            raise ValueError("'when' is for a frame of constants, which has no 'topic'")
        if not output.topic and (output.expires or output.rest):
            raise ValueError("a frame of constants has no 'expires' or 'rest'; give it a 'topic'")
        if output.rest and not self.expires:
            raise ValueError("'rest' is sent when a command expires, so it needs 'expires'")
        for signal, link in zip(codec.signals, self.links, strict=True):
            if not link.field:
                _check_constant(signal, link.offset)
        self.rest_values: list[float] = []
        if self.expires or not output.topic:
            stated = {codec.index(name): value for name, value in output.rest.items()}
            self.rest_values = [
                resting_value(signal, link, stated.get(index))
                for index, (signal, link) in enumerate(zip(codec.signals, self.links, strict=True))
            ]
        self.rest = self.pack(self.rest_values) if self.expires or not output.topic else b""

    def pack(self, values: Sequence[float]) -> bytes:
        return pack_frame(self.codec.id, self.codec.encode_values(values))

    def encode(self, command: Message) -> bytes:
        """Raises ValueError if a signal cannot carry its value."""
        values = [
            link.apply(getattr(command, link.field)) if link.field else link.offset
            for link in self.links
        ]
        for signal, value in zip(self.codec.signals, values, strict=True):
            if not signal.holds(value):
                near = self.output.saturate and math.isfinite(value) and signal.kind is not bool
                if not near:
                    raise ValueError(f"{self.codec.name}.{signal.refusal(value)}")
        return self.pack(values)


def _check_constant(signal: SignalLayout, value: float) -> float:
    if not signal.holds(value):
        raise ValueError(signal.refusal(value))
    if signal.kind is int and value != round(value):
        raise ValueError(f"{signal.name} = {value} is no whole number")
    return value


def resting_value(signal: SignalLayout, link: Link, stated: float | None = None) -> float:
    """What is stated, else what a field of 0 gives, else the DBC's start value, else 0."""
    if stated is not None:
        return _check_constant(signal, stated)
    if link.offset or not link.field:
        return _check_constant(signal, link.offset)
    start = signal.start
    if start is not None and signal.holds(start):
        # Editors write a raw start value of 0 unasked, which at the end of a range means nothing.
        meant = start != signal.offset
        if meant or (not signal.holds(0) and signal.lowest < start < signal.highest):
            return start
    if signal.holds(0):
        return 0
    middle = (signal.lowest + signal.highest) / 2
    raise ValueError(
        f"signal {signal.name} cannot be 0, so say where it rests, as in "
        f"rest = {{ {signal.name} = {middle:g} }}, or give it a GenSigStartValue in the DBC"
    )


class _Sender:
    """Sends one frame.

    A command that expires is never repeated: that would feed the board's own watchdog, and
    the two delays would add up. Only its rest is.
    """

    def __init__(self, daemon: Service[Any], frame: OutputFrame) -> None:
        self._daemon = daemon
        self.frame = frame
        self._expiry = -math.inf
        self._watching = False
        self.repeated = frame.rest if frame.output.repeat else b""

    def send(self, packed: bytes) -> None:
        daemon, frame = self._daemon, self.frame
        if frame.expires is None:
            self.repeated = packed if frame.output.repeat else b""
        else:
            expiry = min(daemon.info.sent, daemon.now) + frame.expires
            if expiry <= daemon.now or expiry < self._expiry:
                return
            self._expiry, self.repeated = expiry, b""
            if not self._watching:
                self._watch()
        daemon.write(DEVICE, packed)

    def _watch(self) -> None:
        self._watching = self._daemon.now < self._expiry
        if self._watching:
            self._daemon.at(self._expiry, self._watch)
        else:
            self.repeated = self.frame.rest if self.frame.output.repeat else b""
            self._daemon.write(DEVICE, self.frame.rest)


class TopicSender:
    """Carries one topic to its frames: to all of them or, if one refuses its value, to none.

    Those that expire then rest, so that one wheel never turns without the other.
    """

    def __init__(
        self,
        daemon: Service[Any],
        topic: Topic[Any],
        frames: Sequence[OutputFrame],
        on_refusal: Callable[[str], object],
        cure: Callable[[Message], Message] | None = None,
    ) -> None:
        self._senders = [_Sender(daemon, frame) for frame in frames]
        self._on_refusal = on_refusal
        daemon.subscribe(topic, (lambda command: self._send(cure(command))) if cure else self._send)

    @property
    def repeated(self) -> bytes:
        return b"".join([sender.repeated for sender in self._senders])

    def _send(self, command: Message) -> None:
        try:
            packed = [sender.frame.encode(command) for sender in self._senders]
        except ValueError as refusal:
            self._on_refusal(f"a command was refused: {refusal}")
            packed = [sender.frame.rest for sender in self._senders]
        for sender, frame in zip(self._senders, packed, strict=True):
            if frame:
                sender.send(frame)
