"""Charts as Mermaid text."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from urllib.parse import quote

from fsm.diagram.chart import FAULT, FAULT_FILL, Chart
from fsm.layout import ChartLayout, StateLayout


def _id(key: str) -> str:
    return "s_" + key.replace(".", "_").replace("-", "_")


def _text(text: str) -> str:
    return "".join(c if c.isalnum() or c in " ,./*-_" else f"#{ord(c)};" for c in text)


def _state(chart: Chart, state: StateLayout) -> Iterator[str]:
    key, children = _id(state.id), chart.children[state.id]
    name = {"shallow": "H", "deep": "H*"}.get(state.kind, state.name)
    yield f'state "{"<br>".join(map(_text, [name, *state.notes]))}" as {key}'
    if children or state.id in chart.ended or chart.tags_in(state.id):
        yield f"state {key} {{"
        for index, child in enumerate(children):
            if index and state.kind == "parallel":
                yield "  --"
            yield from (f"  {line}" for line in _state(chart, child))
            if child.initial:
                yield f"  [*] --> {_id(child.id)}"
            if child.final:
                yield f"  {_id(child.id)} --> [*]"
        if state.id in chart.ended:
            yield f'  state "end" as {key}_end'
        for arrow in chart.tags_in(state.id):
            yield f'  state "{arrow.tag}" as {_id(arrow.tail)}'
        yield "}"


def to_mermaid(
    layouts: Iterable[ChartLayout], faulty: Collection[str] = (), links: bool = True
) -> str:
    lines = [f"classDef faulty fill:{FAULT_FILL},stroke:{FAULT}"]
    for layout in layouts:
        chart = Chart(layout, faulty)
        lines += _state(chart, chart.root)
        for arrow in chart.arrows:
            label = f" : {_text(', '.join(arrow.events))}" if arrow.events else ""
            lines.append(f"{_id(arrow.tail)} --> {_id(arrow.head)}{label}")
        for state in layout.states:
            if state.id in faulty:
                lines.append(f"class {_id(state.id)} faulty")
            if links:
                lines.append(f'click {_id(state.id)} href "{quote(state.file)}#L{state.line}"')
    return "stateDiagram-v2\n" + "".join(f"  {line}\n" for line in lines)
