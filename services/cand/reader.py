"""Reads the frames that arrive, for the daemon and the doctor alike."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import astuple

from bus import Message, Topic
from drivers.can.dbc import FrameCodec
from services.cand.frame_lamps import Heard
from services.cand.inputs import BadValue
from services.cand.settings import FrameMap


class FrameReader:
    """Keeps in `heard` what the lamps judge by, and passes each message to `publish`."""

    def __init__(self, frames: FrameMap, publish: Callable[[Topic[Any], Message], object]) -> None:
        self.heard: Heard = {}
        self._publish = publish
        self._sources = frames.sources
        self._watched = {name for lamp in frames.lamps.values() for name in lamp.topics}
        self._checked = {
            name: [
                (i, s) for i, s in enumerate(frames.dbc[name].signals) if i in read and s.limited
            ]
            for name, read in frames.read.items()
        }

    def read(self, codec: FrameCodec, data: bytes, now: float) -> str:
        """Takes in one frame that the config uses. If it cannot be true, says why."""
        name = codec.name
        if len(data) < codec.length:
            return f"{name} has {len(data)} bytes, not {codec.length}"
        values = codec.decode_values(data)
        for index, signal in self._checked[name]:
            if not signal.holds(values[index]):
                return f"a frame was dropped: {name}.{signal.refusal(values[index])}"
        self.heard[name] = now, values
        trouble = ""
        for source in self._sources.get(name, ()):
            try:
                message = source.add(codec, values, now)
            except BadValue as error:
                trouble = f"a frame was dropped: {name}: {error}"
                continue
            if message is not None:
                if source.topic.name in self._watched:
                    self.heard[source.topic.name] = now, astuple(message)
                self._publish(source.topic, message)
        return trouble
