"""Charts as Mermaid text."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from urllib.parse import quote

from fsm.analysis.diagram.drawing import FAULT, FAULT_FILL, Drawing
from fsm.analysis.layout import ChartLayout, StateLayout


def _id(key: str) -> str:
    return "s_" + key.replace(".", "_").replace("-", "_")


def _text(text: str) -> str:
    return "".join(c if c.isalnum() or c in " ,./*-_" else f"#{ord(c)};" for c in text)


def _state(drawing: Drawing, state: StateLayout) -> Iterator[str]:
    key, children = _id(state.id), drawing.children[state.id]
    name = {"shallow": "H", "deep": "H*"}.get(state.kind, state.name)
    yield f'state "{"<br>".join(map(_text, [name, *state.notes]))}" as {key}'
    if children or state.id in drawing.ended or drawing.tags_in(state.id):
        yield f"state {key} {{"
        for index, child in enumerate(children):
            if index and state.kind == "parallel":
                yield "  --"
            yield from (f"  {line}" for line in _state(drawing, child))
            if child.initial:
                yield f"  [*] --> {_id(child.id)}"
            if child.final:
                yield f"  {_id(child.id)} --> [*]"
        if state.id in drawing.ended:
            yield f'  state "end" as {key}_end'
        for arrow in drawing.tags_in(state.id):
            yield f'  state "{arrow.tag}" as {_id(arrow.tail)}'
        yield "}"


def to_mermaid(
    layouts: Iterable[ChartLayout], faulty: Collection[str] = (), links: bool = True
) -> str:
    lines = [f"classDef faulty fill:{FAULT_FILL},stroke:{FAULT}"]
    for layout in layouts:
        drawing = Drawing(layout, faulty)
        lines += _state(drawing, drawing.root)
        for arrow in drawing.arrows:
            label = f" : {_text(', '.join(arrow.events))}" if arrow.events else ""
            lines.append(f"{_id(arrow.tail)} --> {_id(arrow.head)}{label}")
        for state in layout.states:
            if state.id in faulty:
                lines.append(f"class {_id(state.id)} faulty")
            if links:
                lines.append(f'click {_id(state.id)} href "{quote(state.file)}#L{state.line}"')
    return "stateDiagram-v2\n" + "".join(f"  {line}\n" for line in lines)
