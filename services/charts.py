"""The base class of services that run statecharts."""

import dataclasses
import logging
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import msgspec

from bus import BusError, Service, Timer, on
from fsm import Event, Failure, Machine, Scheduler, State, Step, describe
from fsm.analysis.layout import declared_events, state_ids
from services.chart_topics import (
    CHART_EVENT,
    ChartEvent,
    ChartStep,
    MachineLayout,
    TakenTransition,
    layout_topic,
    step_topic,
)

__all__ = ["ChartService"]

C = TypeVar("C")
Chart = type[State[Any]]

_LONGEST_DATA = 200


class ChartService(Service[C]):
    """A service that runs statecharts on the bus clock. Call `start_machine` in `start`.

    It publishes each step, so that the monitor can show it, and accepts events that are sent by
    hand.
    """

    charts: ClassVar[tuple[Chart, ...]] = ()
    """For `dragonbus fsm`: charts that it runs but that its module neither defines nor imports."""

    @cached_property
    def scheduler(self) -> Scheduler:
        """The scheduler that all machines of this service share. Its clock is the bus time."""
        return Scheduler(lambda: self.now, self._set_chart_timer)

    @cached_property
    def _machine_publishers(self) -> dict[str, "_MachinePublisher"]:
        return {}

    _chart_timer: tuple[float, Timer] | None = None

    def start_machine(
        self,
        chart: Chart,
        context: object = None,
        *,
        name: str | None = None,
        argument: object = None,
        calls: Iterable[Chart] = (),
    ) -> Machine:
        """Starts a machine. Its name, by default the service's, must be the only one on the bus.

        A chart that is chosen at run time is described when it is first called, or from the
        start if it is in `calls`.
        """
        name = name or self.name
        if (
            name in self._machine_publishers
            and not self._machine_publishers[name].machine.result.done
        ):
            raise BusError(f"{self.name} already runs a machine named {name}")
        machine = Machine(chart, context, self.scheduler, name=name, argument=argument)
        self._machine_publishers[name] = _MachinePublisher(self, machine, [chart, *calls])
        return machine.start()

    @on(CHART_EVENT)
    def _take_event(self, request: ChartEvent) -> None:
        publisher = self._machine_publishers.get(request.machine)
        if publisher is None:
            return
        try:
            event = publisher.decode(request)
        except ValueError as error:
            self.log(f"refused an event for {request.machine}: {error}", logging.WARNING)
        else:
            publisher.machine.send(event)

    def _set_chart_timer(self) -> None:
        due = self.scheduler.next_due
        if self._chart_timer is not None:
            if self._chart_timer[0] == due:
                return
            self._chart_timer[1].cancel()
        self._chart_timer = None if due is None else (due, self.at(due, self._run_chart_timers))

    def _run_chart_timers(self) -> None:
        self._chart_timer = None
        self.scheduler.run_due()


class _MachinePublisher:
    """One machine as the bus sees it."""

    def __init__(self, service: Service[Any], machine: Machine, charts: list[Chart]) -> None:
        self.machine = machine
        self._service = service
        self._charts = charts
        self._steps = step_topic(machine.name)
        self._publish_layout()
        machine.observe(self._publish_step)

    def decode(self, request: ChartEvent) -> Event:
        kind: Any = self._events.get(request.event)
        if kind is None:
            raise ValueError(f"{request.event[:80]!r} is none of {', '.join(self._events)}")
        try:
            data = msgspec.json.decode(request.data.strip() or "{}", type=dict[str, Any])
            if unknown := sorted(data.keys() - {each.name for each in dataclasses.fields(kind)}):
                raise ValueError(f"it has no field {unknown[0][:80]!r}")
            event: Event = msgspec.convert(data, kind)
        except (msgspec.MsgspecError, ValueError, TypeError, NameError, RecursionError) as error:
            raise ValueError(f"{request.event}: {error}") from None
        return event

    def _publish_layout(self) -> None:
        layouts = tuple(describe(self._charts))
        self._ids = state_ids(self._charts)
        self._events = declared_events(self._charts)
        name = self.machine.name
        self._service.publish(layout_topic(name), MachineLayout(name, layouts))

    def _publish_step(self, step: Step) -> None:
        states = (*step.active, *(move.source for move in step.transitions))
        if new := [state for state in states if state not in self._ids]:
            self._charts += new
            self._publish_layout()
        moves = tuple(
            TakenTransition(
                self._ids[move.source],
                self._ids[move.target] if move.target else None,
                _name(move.event),
            )
            for move in step.transitions
        )
        cause = step.event or next((move.event for move in step.transitions if move.event), None)
        message = ChartStep(
            machine=self.machine.name,
            active=tuple(self._ids[state] for state in step.active),
            event=_name(cause),
            data=_summary(cause)[:_LONGEST_DATA],
            transitions=moves,
            unhandled=step.unhandled,
            deferred=step.deferred,
        )
        self._service.publish(self._steps, message)


def _name(event: Event | Failure | None) -> str:
    return "" if event is None else type(event).__name__


def _summary(event: Event | Failure | None) -> str:
    if isinstance(event, Event):
        return ", ".join(f"{name}={_plain(value)}" for name, value in vars(event).items())
    return ", ".join(map(_plain, event.args)) if event else ""


def _plain(value: object, depth: int = 3) -> str:
    """Like str, but with no address or set order, which would differ from run to run."""
    if value is None or isinstance(value, str | int | float):
        return str(value)
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, msgspec.Struct) and depth:
        return type(value).__name__ + _plain(msgspec.structs.astuple(value), depth)
    if isinstance(value, tuple | list) and depth and len(value) <= 8:
        return f"({', '.join(_plain(item, depth - 1) for item in value)})"
    return f"<{type(value).__name__}>"
