"""A chart's transitions as a Markdown table."""

from __future__ import annotations

from fsm.analysis.layout import ChartLayout


def counts(layout: ChartLayout) -> dict[str, int]:
    """The root counts as a state only if it is the only one; history marks never do."""
    states = sum(state.kind not in ("shallow", "deep") for state in layout.states[1:])
    return {
        "states": states or 1,
        "events": len(layout.events),
        "transitions": len(layout.transitions),
    }


def to_table(layout: ChartLayout) -> str:
    names = {state.id: state.name for state in layout.states}
    rows = [("state", "event", "target", "source")]
    for each in layout.transitions:
        target = f"(end of {names[each.target]})" if each.ends else names[each.target]
        place = f"{each.file}:{each.line}"
        rows.append((names[each.source], each.event or "(activity ends)", target, place))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [list(map(str.ljust, row, widths)) for row in rows]
    lines.insert(1, ["-" * width for width in widths])
    totals = (f"{n} {what[:-1] if n == 1 else what}" for what, n in counts(layout).items())
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{layout.name}: {', '.join(totals)}\n\n{table}"
