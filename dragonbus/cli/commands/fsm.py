"""`dragonbus fsm`: check, draw and list statecharts."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dragonbus.cli.options import AsJson

if TYPE_CHECKING:
    from fsm import ChartLayout

app = typer.Typer()
charts_app = typer.Typer(
    help="Check, draw and list statecharts.",
    epilog="Example: dragonbus fsm check reference",
    no_args_is_help=True,
)
app.add_typer(charts_app, name="fsm")

_TARGET_HELP = "A CONFIG, a module, a package or a .py file."
Target = Annotated[str, typer.Argument(metavar="TARGET", help=_TARGET_HELP)]
Only = Annotated[
    list[str] | None, typer.Option("--chart", help="Only the chart of this name; may be repeated.")
]
_SUFFIXES = (".svg", ".png", ".dot", ".gv", ".mmd", ".mermaid", ".md")


@charts_app.command(epilog="Example: dragonbus fsm check my_strategy.py")
def check(
    targets: Annotated[list[str], typer.Argument(metavar="TARGET...", help=_TARGET_HELP)],
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on a warning too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Find logic faults without running the charts. Exits 1 on an error."""
    import fsm
    from dragonbus.tools.chart_targets import load_charts

    charts = list(dict.fromkeys(chart for target in targets for chart in load_charts(target)))
    findings = [replace(each, file=_from_here(each.file)) for each in fsm.check(charts)]
    names = [layout.name for layout in fsm.describe(charts)]
    levels = [each.level for each in findings]
    if as_json:
        print(json.dumps({"charts": names, "findings": [asdict(each) for each in findings]}))
    else:
        for finding in findings:
            print(finding)
        totals = {"chart": len(names)} | {n: levels.count(n) for n in ("error", "warning", "note")}
        print(", ".join(f"{n} {what}{'s' * (n != 1)}" for what, n in totals.items()))
    if "error" in levels or (strict and "warning" in levels):
        raise typer.Exit(1)


@charts_app.command(epilog="Example: dragonbus fsm draw reference -o charts.svg")
def draw(
    target: Target,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help=f"A file ({', '.join(_SUFFIXES)}), or a folder for an SVG of each chart.",
        ),
    ],
    only: Only = None,
    links: Annotated[bool, typer.Option(help="Link each state to its source line.")] = True,
) -> None:
    """Draw the charts, with faulty states in red."""
    import fsm
    from bus.errors import InputError, writing
    from dragonbus.tools.chart_targets import load_charts

    is_folder = output.is_dir() or not output.suffix
    if not is_folder and output.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{output}: the name must end in one of {', '.join(_SUFFIXES)}")
    charts = load_charts(target)
    folder = output if is_folder else output.parent
    layouts = _chosen(fsm.describe(charts, lambda file: os.path.relpath(file, folder)), only)
    if not layouts:
        print(f"{target} has no chart; nothing was written")
        return
    faulty = {finding.state for finding in fsm.check(charts) if finding.level != "note"}
    files = {output / f"{c.name}.svg": [c] for c in layouts} if is_folder else {output: layouts}
    for file, shown in files.items():
        try:
            picture = _picture(file.suffix.lower(), shown, faulty, links)
        except fsm.ChartError as error:
            raise InputError(f"{file}: {error}") from None
        with writing(file):
            folder.mkdir(parents=True, exist_ok=True)
            file.write_bytes(picture)
        print(file)


@charts_app.command(epilog="Example: dragonbus fsm table reference")
def table(target: Target, only: Only = None, as_json: AsJson = False) -> None:
    """List the transitions, with counts of states, events and transitions."""
    import fsm
    from dragonbus.tools.chart_targets import load_charts
    from fsm.analysis.table import counts, to_table

    layouts = _chosen(fsm.describe(load_charts(target), _from_here), only)
    if as_json:
        print(json.dumps({"charts": [asdict(c) | {"counts": counts(c)} for c in layouts]}))
    else:
        print("\n".join(map(to_table, layouts)) or f"{target} has no chart\n", end="")


def _from_here(file: str) -> str:
    path, here = Path(file).resolve(), Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def _chosen(layouts: list[ChartLayout], only: list[str] | None) -> list[ChartLayout]:
    from bus import InputError
    from dragonbus.config.layers import suggest

    names = [layout.name.lower() for layout in layouts]
    wanted = [name.lower() for name in only or names]
    for name in wanted:
        if name not in names:
            hint = suggest(name, names) if names else "it has none"
            raise InputError(f"--chart {name}: the target has no such chart; {hint}")
    return [layout for layout in layouts if layout.name.lower() in wanted]


def _picture(suffix: str, layouts: list[ChartLayout], faulty: set[str], links: bool) -> bytes:
    from fsm.analysis.diagram import render, to_dot, to_mermaid

    if suffix in (".mmd", ".mermaid", ".md"):
        text = to_mermaid(layouts, faulty, links)
        return (f"```mermaid\n{text}```\n" if suffix == ".md" else text).encode()
    dot = to_dot(layouts, faulty, links)
    return dot.encode() if suffix in (".dot", ".gv") else render(dot, suffix[1:])
