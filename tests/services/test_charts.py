from __future__ import annotations

import logging

import msgspec
import pytest

from bus import Lockstep, Service, ServiceSpec
from fsm import Event, Finish, State, describe
from services.chart_topics import CHART_EVENT, CHART_LAYOUT, CHART_STEP, ChartEvent, MachineLayout
from services.charts import ChartService


class Start(Event):
    laps: int = 1


class TimeUp(Event): ...


class Carry(Event):
    load: object


class Match(State, initial="Waiting", events=[Start, TimeUp, Carry]): ...


class Waiting(State, parent=Match):
    def on_start(self, event: Start) -> type[Competing]:
        return Competing


class Competing(State, parent=Match, timers={TimeUp: 90}):
    async def run(self) -> None:
        await self.call(self.context, self.event.laps)

    def on_time_up(self, event: TimeUp) -> type[Waiting]:
        return Waiting


class Laps(State):
    async def run(self) -> Finish:
        for _ in range(self.argument):
            await self.sleep(10)
        return Finish()


class Player(ChartService[None]):
    def start(self):
        self.machine = self.start_machine(Match, Laps, name="main")


class Laptop(Service[None]):
    def start(self):
        self.steps, self.layouts = [], []
        self.subscribe_pattern(CHART_STEP, lambda step: self.steps.append((self.now, step)))
        self.subscribe_pattern(CHART_LAYOUT, self.layouts.append)


class Rig:
    def __init__(self):
        self.runner = Lockstep()
        self.player = self.runner.add(ServiceSpec("player", Player))
        self.runner.run(1)
        self.laptop = self.runner.add(ServiceSpec("laptop", Laptop))
        self.runner.run(1)

    def send(self, *request):
        self.runner.act("laptop", lambda: self.laptop.publish(CHART_EVENT, ChartEvent(*request)))


def test_a_late_laptop_gets_the_layout_and_the_active_states():
    laptop = Rig().laptop
    assert laptop.steps[0][1]["active"] == ["Match", "Match.Waiting"]
    (chart,) = msgspec.convert(laptop.layouts[0], MachineLayout).charts
    assert [(each.source, each.event, each.target) for each in chart.transitions] == [
        ("Match.Waiting", "Start", "Match.Competing"),
        ("Match.Competing", "TimeUp", "Match.Waiting"),
    ]
    assert {state.file for state in chart.states} == {"tests/services/test_charts.py"}
    assert chart.events[0].fields == (("laps", "int"),)


def test_machines_run_on_bus_time_and_take_events_by_hand():
    rig = Rig()
    rig.send("main", "Start", '{"laps": 2}')
    rig.runner.run(100)
    assert [(at, s["event"], s["data"], s["active"][-1]) for at, s in rig.laptop.steps[1:]] == [
        (2, "Start", "laps=2", "Laps"),
        (22, "", "", "Match.Competing"),
        (92, "TimeUp", "", "Match.Waiting"),
    ]
    assert [chart["name"] for chart in rig.laptop.layouts[-1]["charts"]] == ["Match", "Laps"]


def test_an_unhandled_event_is_published_without_an_address_in_it():
    rig = Rig()
    rig.runner.act("player", lambda: rig.player.machine.send(Carry(object())))
    step = rig.laptop.steps[-1][1]
    assert (step["event"], step["data"], step["unhandled"]) == ("Carry", "load=<object>", True)


@pytest.mark.parametrize(
    ("event", "data", "cause"),
    [
        ("os.system", "{}", "none of Start, TimeUp"),
        ("Done", "{}", "none of"),
        ("Start", '{"laps": "two"}', "Expected `int`"),
        ("Start", '{"lap": 2}', "no field 'lap'"),
        ("Start", "[1]", "Expected `object`"),
        ("Start", "{", "truncated"),
        ("Carry", "{}", "missing required field"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(event, data, cause, caplog):
    rig = Rig()
    with caplog.at_level(logging.WARNING):
        rig.send("main", event, data)
    assert cause in caplog.text
    assert len(rig.laptop.steps) == 1


def test_an_event_for_another_machine_is_left_to_its_service():
    rig = Rig()
    rig.send("motion", "Start")
    assert rig.player.machine.is_in(Waiting)


def test_a_state_that_is_added_later_is_described():
    class Chart(State, initial="A"): ...

    class A(State, parent=Chart): ...

    assert len(describe([Chart])[0].states) == 2

    class B(State, parent=Chart): ...

    assert len(describe([Chart])[0].states) == 3
