"""Finds, or makes, the message class of a mapped topic."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from bus import Message, Topic
from configs.can_mapping import Link
from drivers.can.dbc import FrameCodec
from services import topics

Kind = type[bool] | type[int] | type[float]

STANDARD: dict[str, Topic[Any]] = {
    topic.name: topic for topic in vars(topics).values() if isinstance(topic, Topic)
}


@functools.lru_cache(maxsize=1024)
def _made(name: str, fields: tuple[Any, ...], doc: str) -> type[Message]:
    made: Any = msgspec.defstruct(name, fields, bases=(Message,), namespace={"__doc__": doc})
    return made  # type: ignore[no-any-return]


def message_type(codec: FrameCodec) -> type[Message]:
    """A class with the frame's name and signals. One written by hand like it matches on the bus."""
    fields: tuple[Any, ...] = tuple((signal.name, signal.kind) for signal in codec.signals)
    return _made(codec.name, fields, codec.comment or f"CAN frame {codec.id:#x}.")


def linked_topic(name: str, frames: Iterable[tuple[FrameCodec, list[Link]]]) -> Topic[Any]:
    """A standard topic keeps its class. `act/air_pump` gets an `AirPump` with the linked fields."""
    kinds: dict[str, Kind] = {}
    for codec, links in frames:
        for link in filter(lambda link: link.field, links):
            if link.index is None:
                kinds[link.field] = int if isinstance(link.offset, int) else float
            else:
                kinds[link.field] = float if link.scaled else codec.signals[link.index].kind
    if standard := STANDARD.get(name):
        known = kinds_of(standard.type)
        if strange := [field for field in kinds if field not in known]:
            raise ValueError(f"{name} has no field {strange[0]}; it has {', '.join(known)}")
        return Topic(name, standard.type)
    words = re.findall(r"[^\W_]+", name.rpartition("/")[2])
    class_name = "".join(word[0].upper() + word[1:] for word in words)
    fields: tuple[Any, ...] = tuple(kinds.items())
    return Topic(name, _made(class_name, fields, "Made from signals of CAN frames."))


def kinds_of(message: type[Message]) -> Mapping[str, Kind]:
    """Its fields that a signal can carry."""
    fields = msgspec.structs.fields(message)
    return {field.name: field.type for field in fields if field.type in (bool, int, float)}
