"""What a page can ask of the server. Each is one JSON object, named by its key `do`."""

from typing import Annotated

import msgspec

from services.chart_topics import ChartEvent
from services.topics import MatchCommand
from sim.topics import SimCommand

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=255)]
_Share = Annotated[float, msgspec.Meta(ge=-1, le=1)]


class _Request(msgspec.Struct, frozen=True, tag_field="do", tag=str.lower):
    pass


class Ack(_Request, frozen=True):
    """The page has drawn one more update."""


class Watch(_Request, frozen=True):
    """All that the page wants to be kept up to date."""

    topics: Annotated[tuple[_Name, ...], msgspec.Meta(max_length=32)] = ()  # or patterns
    sections: tuple[str, ...] = ()
    plots: Annotated[
        tuple[tuple[_Name, tuple[str | int, ...]], ...], msgspec.Meta(max_length=4)
    ] = ()
    chart: tuple[str, str] | None = None  # the topic of a machine's layout, and a chart in it


class Seek(_Request, frozen=True):
    time: float


class Play(_Request, frozen=True):
    playing: bool
    speed: Annotated[float, msgspec.Meta(gt=0, le=16)] = 1.0


class Match(_Request, frozen=True):
    command: MatchCommand


class Sim(_Request, frozen=True):
    command: SimCommand


class Event(_Request, frozen=True):
    event: ChartEvent


class Go(_Request, frozen=True):
    x: float
    y: float


class Mechanism(_Request, frozen=True):
    name: _Name
    position: _Name


class Drive(_Request, frozen=True):
    """Repeated while a key is held. `seen` is the bus time of the page's newest update."""

    ahead: _Share
    left: _Share
    seen: float


Control = Match | Sim | Event | Go | Mechanism | Drive
Request = Ack | Watch | Seek | Play | Control

decode_request = msgspec.json.Decoder(Request).decode
