"""What the statecharts did over many matches, and what they never did."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bus.message import decoder_for
from dragonbus.tournament.outcome import MachineTrace, Trace
from fsm.analysis.layout import ChartLayout, StateLayout, TransitionLayout
from services.chart_topics import MachineLayout, TakenTransition


@dataclass(frozen=True)
class ChartCoverage:
    machine: str
    layout: ChartLayout
    seconds: dict[str, float]
    """The mean a match in each state that was seen active, with the states inside it."""
    never_taken: list[TransitionLayout]

    @property
    def ran(self) -> bool:
        return bool(self.seconds) or len(self.never_taken) < len(self.layout.transitions)

    def name_of(self, state_id: str) -> str:
        return next(state.name for state in self.layout.states if state.id == state_id)

    def states_by_depth(self) -> list[tuple[StateLayout, int]]:
        """Each state in the layout's order, and how many states lie round it."""
        depths: dict[str | None, int] = {None: -1}
        for state in self.layout.states:
            depths[state.id] = depths[state.parent] + 1
        return [(state, depths[state.id]) for state in self.layout.states]


def chart_coverage(traces: Sequence[Trace]) -> list[ChartCoverage]:
    machines: dict[str, list[MachineTrace]] = defaultdict(list)
    for trace in traces:
        for name, machine in trace.machines.items():
            machines[name].append(machine)
    covered = []
    for name, runs in sorted(machines.items()):
        taken = {move for run in runs for move in run.taken}
        layouts = map(decoder_for(MachineLayout), dict.fromkeys(run.layout for run in runs))
        charts = {chart.name: chart for layout in layouts for chart in layout.charts}
        for chart in charts.values():
            seconds = {
                state.id: sum(spent) / len(traces)
                for state in chart.states
                if (spent := [run.seconds[state.id] for run in runs if state.id in run.seconds])
            }
            covered.append(ChartCoverage(name, chart, seconds, never_taken(chart, taken)))
    return covered


def never_taken(chart: ChartLayout, taken: Iterable[TakenTransition]) -> list[TransitionLayout]:
    parents = {state.id: state.parent for state in chart.states}
    used: set[TransitionLayout] = set()
    for move in taken:
        edges = [
            edge
            for edge in chart.transitions
            if move.source == (parents[edge.source] if edge.shared else edge.source)
            and move.target == (None if edge.ends else edge.target)
        ]
        named = [edge for edge in edges if edge.event == move.event]
        # A reaction may name a base class of what came, and a task's end is an unspoken Done.
        alike = [edge for edge in edges if (edge.event in ("", "Done")) == (not move.event)]
        used.update(named or alike)
    return [edge for edge in chart.transitions if edge not in used]
