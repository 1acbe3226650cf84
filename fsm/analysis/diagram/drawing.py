"""The boxes and arrows of a chart, whichever language draws them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from fsm.analysis.layout import ChartLayout, StateLayout

FAULT, FAULT_FILL = "#d00000", "#ffdddd"


@dataclass(frozen=True)
class Arrow:
    id: str
    source: str
    target: str
    tail: str  # the source, or a mark inside it
    head: str  # a state, or the end mark of one
    events: list[str]
    tag: str | None  # the text of a tail that is drawn for this arrow alone


class Drawing:
    """A layout, indexed for drawing."""

    def __init__(self, layout: ChartLayout, faulty: Collection[str]) -> None:
        self.root = layout.states[0]
        self.faulty = faulty
        self.states = {state.id: state for state in layout.states}
        self.children: dict[str | None, list[StateLayout]] = {key: [] for key in self.states}
        for state in layout.states[1:]:
            self.children[state.parent].append(state)
        self.ended = [each.target for each in layout.transitions if each.ends]
        # One arrow for each pair of states. What a sequence states once is drawn once, as a note.
        pairs: dict[tuple[str, str, bool], list[str]] = {}
        for each in layout.transitions:
            events = pairs.setdefault((each.source, each.target, each.ends), [])
            if not each.shared and each.event not in events:
                events.append(each.event)
        arrows = (self._arrow(*pair, events) for pair, events in pairs.items())
        self.arrows = [
            each for each in arrows if each.tail != each.head or each.tail == each.source
        ]

    def _arrow(self, source: str, target: str, ends: bool, events: list[str]) -> Arrow:
        tail, head, tag = source, f"{target}.end" if ends else target, None
        name, state = f"edge-{tail}-{head}", self.states[source]
        if events == ["Done"] and state.kind == "sequence" and source in self.ended:
            tail = f"{source}.end"
        elif self.is_box(source) and source in self.lineage(target):
            # From a box to its own inside, an arrow has no border to start from.
            tail, tag = f"{name}.from", f"anywhere in {state.name}"
            if events in (["Done"], [""]):
                tag = f"{state.name} {'is done' if events[0] else 'has run'}"
        labels = [event or "(activity ends)" for event in events] if any(events) else []
        return Arrow(name, source, target, tail, head, labels, tag)

    def points_back(self, arrow: Arrow) -> bool:
        """Whether it returns to a state that is reached sooner, and so should point upward."""
        fork = self._fork(arrow)
        return fork is not None and self._order[fork[0]] > self._order[fork[1]]

    def _fork(self, arrow: Arrow) -> tuple[str, str] | None:
        """The two siblings that hold its ends."""
        heads = self.lineage(arrow.head) if arrow.head in self.states else []
        pairs = zip(self.lineage(arrow.source), heads, strict=False)
        return next(((tail, head) for tail, head in pairs if tail != head), None)

    @cached_property
    def _order(self) -> dict[str, int]:
        """Numbers the states in the order that a search from the initial ones meets them."""
        onward: dict[str, list[str]] = {key: [] for key in self.states}
        for tail, head in filter(None, map(self._fork, self.arrows)):
            onward[tail].append(head)
        order: dict[str, int] = {}
        for start in sorted(self.states.values(), key=lambda state: not state.initial):
            queue = [start.id]
            for key in queue:  # grows as states are met
                if key not in order:
                    order[key] = len(order)
                    queue += onward[key]
        return order

    def is_box(self, key: str) -> bool:
        return bool(self.children.get(key)) or key == self.root.id

    def lineage(self, key: str | None) -> list[str]:
        return [*self.lineage(self.states[key].parent), key] if key else []

    def tags_in(self, box: str) -> list[Arrow]:
        return [arrow for arrow in self.arrows if arrow.tag and arrow.source == box]
