"""The topics on which statecharts are watched and driven by hand.

The bus keeps one latched value a topic, so each machine has a step topic and a layout topic of its
own. CHART_STEP and CHART_LAYOUT are the patterns that cover them all.
"""

from bus import Message, Topic
from fsm import ChartLayout

__all__ = [
    "CHART_EVENT",
    "CHART_LAYOUT",
    "CHART_STEP",
    "ChartEvent",
    "ChartStep",
    "MachineLayout",
    "TakenTransition",
]


class TakenTransition(Message):
    """One change of state. A state is named `Chart.State`, and a chart's root `Chart`."""

    source: str
    target: str | None  # None when the chart or the sequence ended
    event: str  # empty when an activity returned


class ChartStep(Message):
    """What a machine did for one event. `event` is empty at the start and when an activity woke."""

    machine: str
    active: tuple[str, ...]
    event: str
    data: str  # the event's fields, or a failure's text, for people to read
    transitions: tuple[TakenTransition, ...]
    unhandled: bool
    deferred: bool


class MachineLayout(Message):
    """The layout of a machine's own chart, and then of the charts that it calls."""

    machine: str
    charts: tuple[ChartLayout, ...]


class ChartEvent(Message):
    """An event sent by hand. `data` is a JSON object of its fields."""

    machine: str
    event: str
    data: str = "{}"


STEP_PREFIX = "chart/step/"
LAYOUT_PREFIX = "chart/layout/"
CHART_STEP = f"{STEP_PREFIX}*"
CHART_LAYOUT = f"{LAYOUT_PREFIX}*"
CHART_EVENT = Topic("chart/event", ChartEvent, reliable=True)


def step_topic(machine: str) -> Topic[ChartStep]:
    return Topic(STEP_PREFIX + machine, ChartStep, latched=True)


def layout_topic(machine: str) -> Topic[MachineLayout]:
    return Topic(LAYOUT_PREFIX + machine, MachineLayout, latched=True)
