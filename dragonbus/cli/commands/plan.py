"""`dragonbus plan`."""

import enum
import sys
from pathlib import Path
from typing import Annotated

import typer

from configs import DEFAULT_CONFIG
from dragonbus.cli import options

app = typer.Typer()


class Kind(enum.StrEnum):
    FOOTPRINT = "footprint"
    POINT = "point"


@app.command(
    epilog=f"Example: dragonbus plan {DEFAULT_CONFIG} --start 0.3,0.3,0 --goal 2.6,1.8 "
    "--png plan.png"
)
def plan(
    map_name: Annotated[
        str,
        typer.Argument(
            metavar="MAP", help="A ROS map YAML, a MovingAI .map, a PNG, a recording or a CONFIG."
        ),
    ],
    start: Annotated[
        str | None, typer.Option(metavar="X,Y,PHI", help="Metres and radians.")
    ] = None,
    goal: Annotated[
        str | None, typer.Option(metavar="X,Y[,PHI]", help="Any heading, without PHI.")
    ] = None,
    queries: Annotated[
        Path | None, typer.Option(help='JSON lines: {"start": [x, y, phi], "goal": [x, y]}.')
    ] = None,
    scen: Annotated[
        Path | None, typer.Option(help="MovingAI scenarios, for a one-cell robot.")
    ] = None,
    footprint: Annotated[
        str | None,
        typer.Option(metavar="X,Y;X,Y;...", help="The outline about the axis of rotation."),
    ] = None,
    kind: Annotated[
        Kind | None,
        typer.Option(
            "--planner", case_sensitive=False, help="Footprint, unless the config says otherwise."
        ),
    ] = None,
    holonomic: Annotated[
        bool, typer.Option("--holonomic", help="The robot moves any way, and turns on the way.")
    ] = False,
    resolution: Annotated[
        float | None,
        typer.Option(min=1e-4, max=1e3, help="Metres a cell of a picture or a .map; else 0.025."),
    ] = None,
    at: Annotated[
        float | None, typer.Option(min=0, help="Seconds into a recording; else its end.")
    ] = None,
    overrides: options.Overrides = None,
    png: Annotated[Path | None, typer.Option(help="Draw the (last) plan to this file.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Plan paths on a map. With --start and --goal, exits 1 if there is none."""
    from msgspec.structs import replace
    from rich.console import Console
    from rich.progress import track

    from bus import InputError
    from dragonbus.cli.arguments import require_folder_of
    from dragonbus.cli.plan_arguments import parse_footprint, parse_query
    from dragonbus.tools.planning.answers import answer_queries, answer_scenarios
    from dragonbus.tools.planning.map_source import load_map
    from dragonbus.tools.planning.queries import read_queries, read_scenarios

    if [start, queries, scen].count(None) != 2 or (start is None) != (goal is None):
        raise InputError("give --start and --goal, or --queries, or --scen")
    if scen and (footprint is not None or kind is Kind.FOOTPRINT):
        raise InputError("with --scen the robot is one cell, and has no footprint")
    require_folder_of(png)
    planning_map = load_map(map_name, resolution, at, overrides or [])
    if scen:
        scenarios = read_scenarios(scen, planning_map.grid)
        count, answers = len(scenarios), answer_scenarios(planning_map, scenarios, png)
    else:
        asked = read_queries(queries) if queries else [parse_query(start or "", goal or "")]
        settings = (
            replace(planning_map.settings, kind=kind.value) if kind else planning_map.settings
        )
        outline = None if footprint is None else parse_footprint(footprint)
        planner = settings.new_planner(outline, holonomic)
        count, answers = len(asked), answer_queries(planning_map, planner, asked, png)

    # Answers that go to the terminal show the progress themselves.
    quiet = sys.stdout.isatty() or not sys.stderr.isatty()
    console, stdout = Console(stderr=True), sys.stdout  # rich diverts sys.stdout while it draws
    for answer in track(answers, "Planning", count, console=console, transient=True, disable=quiet):
        line = answer.as_json() if as_json else answer.as_text(with_poses=start is not None)
        print(line, file=stdout)
    if start is not None and answer.plan.status != "ok":
        raise typer.Exit(1)
