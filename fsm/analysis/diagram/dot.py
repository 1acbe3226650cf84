"""Charts as Graphviz text, and the pictures that Graphviz makes of it."""

from __future__ import annotations

import hashlib
import html
from collections.abc import Collection, Iterable, Iterator
from urllib.parse import quote

from fsm.analysis.diagram.drawing import FAULT, FAULT_FILL, Arrow, Drawing
from fsm.analysis.layout import ChartLayout, StateLayout
from fsm.events import ChartError

_INK, _PALE = "#33415c", "#5c677d"
_FILLS = ("#ffffff", "#f3f5f9", "#e9edf5")
_STATE_FILL = "#fff8e1"
_FONT = "Liberation Sans,Arial,Helvetica,sans-serif"  # the first three measure alike


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _attributes(**values: object) -> str:
    given = {key: str(value) for key, value in values.items() if value is not None}
    return " ".join(
        f"{key.rstrip('_')}={value if key == 'label_' else _quoted(value)}"
        for key, value in given.items()
    )


def _label(state: StateLayout) -> str:
    kind = [state.kind] if state.kind in ("parallel", "sequence") else []
    return _rows([f"<b>{html.escape(state.name)}</b>", *map(_pale, [*kind, *state.notes])])


def _pale(text: str) -> str:
    return f'<font point-size="10" color="{_PALE}">{html.escape(text)}</font>'


def _rows(rows: list[str]) -> str:
    cells = "".join(f"<tr><td>{row}</td></tr>" for row in rows)
    return f'<<table border="0" cellspacing="0" cellpadding="1">{cells}</table>>'


def _state(drawing: Drawing, state: StateLayout, links: bool) -> Iterator[str]:
    faulty, lineage = state.id in drawing.faulty, drawing.lineage(state.id)
    is_region = state.parent is not None and drawing.states[state.parent].kind == "parallel"
    style = "rounded,filled,dashed" if is_region else "rounded,filled"
    fill = _FILLS[(len(lineage) - 1) % len(_FILLS)] if drawing.is_box(state.id) else _STATE_FILL
    look = _attributes(
        id=f"state-{state.id}",
        class_="state faulty" if faulty else "state",
        style=style,
        color=FAULT if faulty else _INK,
        fillcolor=FAULT_FILL if faulty else fill,
        href=f"{quote(state.file)}#L{state.line}" if links else None,
        tooltip=f"{state.file}:{state.line}" if links else None,
    )
    if state.kind in ("shallow", "deep"):
        mark = _attributes(label="H*" if state.kind == "deep" else "H", shape="circle", margin=0)
        yield f"{_quoted(state.id)} [{look} {mark}]"
    elif not drawing.is_box(state.id):
        rings = _attributes(label_=_label(state), peripheries=2 if state.final else None)
        yield f"{_quoted(state.id)} [{look} {rings}]"
    else:
        yield f"subgraph {_quoted('cluster ' + state.id)} {{"
        yield f"graph [{look} {_attributes(label_=_label(state), margin=14)}]"
        yield from _inside(drawing, state, links)
        yield "}"


def _inside(drawing: Drawing, box: StateLayout, links: bool) -> Iterator[str]:
    children = drawing.children[box.id]
    first = next((child for child in children if child.initial), None)
    # Graphviz joins only nodes, so a box's arrows use this point and are clipped at its border.
    dot = _attributes(shape="point", width=0.12, style="filled" if first else "invis")
    yield f"{_quoted(box.id)} [{dot} fillcolor={_quoted(_INK)}]"
    for child in children:
        yield from _state(drawing, child, links)
    if first:
        clip = f"cluster {first.id}" if drawing.is_box(first.id) else None
        yield f"{_quoted(box.id)} -> {_quoted(first.id)} [{_attributes(lhead=clip, weight=4)}]"
    if box.id in drawing.ended:
        end = _attributes(shape="point", width=0.12, peripheries=2, fillcolor=_INK)
        yield f"{_quoted(box.id + '.end')} [{end}]"
    for arrow in drawing.tags_in(box.id):
        text = _rows([_pale(arrow.tag or ""), *map(html.escape, arrow.events)])
        tag = _attributes(label_=text, fontsize=10, shape="plain")
        yield f"{_quoted(arrow.tail)} [{tag}]"
    point = f"{box.id}.exit"
    if any(_ends(drawing, arrow)[0][0] == point for arrow in drawing.arrows):
        # A hidden point below all the rest, so that arrows can meet the lower border.
        yield f"{_quoted(point)} [shape=point width=0 height=0 style=invis]"
        for key in drawing.states:
            if box.id in drawing.lineage(key) and not drawing.is_box(key):
                yield f"{_quoted(key)} -> {_quoted(point)} [style=invis weight=0]"


def _ends(drawing: Drawing, arrow: Arrow) -> list[tuple[str, str | None]]:
    """The upper and the lower end: a node, and the box at whose border the line stops."""
    source, target = arrow.source, arrow.target
    leaves = drawing.is_box(source) and source not in drawing.lineage(target)
    enters = drawing.is_box(arrow.head) and target not in drawing.lineage(source)
    ends = [(arrow.tail, source if leaves else None), (arrow.head, target if enters else None)]
    (upper, box), lower = reversed(ends) if drawing.points_back(arrow) else ends
    return [(f"{box}.exit" if upper == box else upper, box), lower]


def _arrow(drawing: Drawing, arrow: Arrow) -> str:
    (upper, upper_box), (lower, lower_box) = _ends(drawing, arrow)
    look = _attributes(
        id=arrow.id,
        label="\n".join(f" {event} " for event in arrow.events if not arrow.tag) or None,
        ltail=upper_box and f"cluster {upper_box}",
        lhead=lower_box and f"cluster {lower_box}",
        dir="back" if drawing.points_back(arrow) else None,
    )
    return f"{_quoted(upper)} -> {_quoted(lower)} [{look}]"


def to_dot(layouts: Iterable[ChartLayout], faulty: Collection[str] = (), links: bool = True) -> str:
    """Graphviz text. States whose ids are in `faulty` are red."""
    text = {"fontname": _FONT, "color": _INK}
    lines = [
        "digraph statecharts {",
        f"graph [{_attributes(**text, fontsize=13, compound='true', nodesep=0.35, ranksep=0.35)}]",
        f"node [{_attributes(**text, fontsize=12, shape='box', height=0.35, margin='0.18,0.04')}]",
        f"edge [{_attributes(**text, fontsize=10, arrowsize=0.7)}]",
    ]
    for layout in layouts:
        drawing = Drawing(layout, faulty)
        lines += _state(drawing, drawing.root, links)
        lines += (_arrow(drawing, arrow) for arrow in drawing.arrows)
    return "\n".join([*lines, "}", ""])


def stamp(dot: str) -> str:
    """Marks an SVG with what it shows, since its bytes vary with the fonts of the machine."""
    return f"<!-- chart {hashlib.sha256(dot.encode()).hexdigest()[:16]} -->"


def render(dot: str, form: str) -> bytes:
    """Lays out DOT text as "svg" or "png", with the Graphviz inside pygraphviz."""
    try:
        import pygraphviz
    except ImportError:
        advice = "install it with: pip install 'pygraphviz>=2'"
        raise ChartError(f"drawing needs a part of dragonbus[monitor]; {advice}") from None
    picture: bytes = pygraphviz.AGraph(string=dot).draw(format=form, prog="dot")
    return picture + f"{stamp(dot)}\n".encode() if form == "svg" else picture


def to_svg(layouts: Iterable[ChartLayout], faulty: Collection[str] = (), links: bool = True) -> str:
    """A state's element has the id `state-ID`, and an arrow's `edge-SOURCE-TARGET`."""
    return render(to_dot(layouts, faulty, links), "svg").decode()
