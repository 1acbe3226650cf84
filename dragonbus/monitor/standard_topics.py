"""The standard topics. Whatever else is on the bus is a game's or a team's own."""

from typing import Any

from bus import Envelope, MessageError
from bus.message import M, decoder_for
from dragonbus.support.declared_topics import topics_in
from services import chart_topics, topics
from services.chart_topics import LAYOUT_PREFIX, STEP_PREFIX, ChartStep, MachineLayout
from sim import topics as sim_topics

_STANDARD = {topic.name: topic for topic in topics_in(topics, chart_topics, sim_topics)}
_OF_A_MECHANISM = {
    "command": topics.MechanismCommand,
    "report": topics.MechanismReport,
    "state": topics.MechanismState,
}
DEADLINES = {name: topic.deadline for name, topic in _STANDARD.items() if topic.deadline}


def type_of(topic: str) -> Any:
    """The message class of a standard topic, and `Any` for the others."""
    if topic in _STANDARD:
        return _STANDARD[topic].type
    if topic.startswith("mechanisms/") and topic.count("/") == 2:
        return _OF_A_MECHANISM.get(topic.rpartition("/")[2], Any)
    if topic.startswith(STEP_PREFIX):
        return ChartStep
    return MachineLayout if topic.startswith(LAYOUT_PREFIX) else Any


def read(envelope: Envelope | None, kind: type[M]) -> M | None:
    """The message, unless there is none or it is not of that kind."""
    try:
        return None if envelope is None else decoder_for(kind)(envelope.payload)
    except MessageError:
        return None
