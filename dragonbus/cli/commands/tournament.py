"""`dragonbus tournament`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from configs import DEFAULT_CONFIG
from dragonbus.cli import options

app = typer.Typer()

_INTERRUPTED = 130
_LAST_SEED = 2**53


@app.command(
    epilog=f"Example: dragonbus tournament {DEFAULT_CONFIG} --matches 200 --opponent roaming "
    "--alternate-teams --report report.html"
)
def tournament(
    config_name: options.ConfigName,
    matches: Annotated[int, typer.Option(min=1, max=100_000, help="How many seeds to play.")],
    seed: Annotated[int | None, typer.Option(min=0, help="The first seed.")] = None,
    team: options.Team = None,
    alternate_teams: Annotated[
        bool, typer.Option("--alternate-teams", help="The second team plays the odd seeds.")
    ] = False,
    strategy: options.StrategyName = None,
    opponent: options.OpponentName = None,
    opponent_set: options.OpponentOverrides = None,
    faults: options.Faults = None,
    overrides: options.Overrides = None,
    versus: Annotated[
        str | None, typer.Option(metavar="STRATEGY", help="Compare with it on the same seeds.")
    ] = None,
    versus_set: Annotated[
        list[str] | None,
        typer.Option(metavar="SECTION.KEY=VALUE", help="Compare with this; may be repeated."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Matches at once. Without it, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="URL", help="Play on this Dask cluster.")
    ] = None,
    timeout: Annotated[
        int, typer.Option(min=1, max=10**6, help="Real seconds after which a match is given up.")
    ] = 900,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a web page.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Record each match.")
    ] = None,
    png: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Draw each match.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Play many simulated matches. Exits 1 if any broke a rule or crashed."""
    from bus import BusError, InputError
    from dragonbus.support.signals import termination_as_ctrl_c
    from dragonbus.tournament import Entry, run_tournament
    from dragonbus.tournament.console import in_words, progress_bar

    if team and alternate_teams:
        raise InputError("give either --team or --alternate-teams")
    if jobs and scheduler:
        raise InputError("give either --jobs or --scheduler: a cluster plays one match a thread")
    if report and (report.is_dir() or not os.access(report.parent, os.W_OK)):
        raise InputError(f"{report}: --report needs a file in a folder that exists and is writable")
    settings, chosen = tuple(overrides or ()), tuple(faults or ())
    conditions = (settings, strategy, opponent, chosen, team, alternate_teams)
    entry = Entry(config_name, *conditions, record, png, tuple(opponent_set or ()))
    other = entry.varied(versus, versus_set or ()) if versus or versus_set else None
    first = entry.config.match.seed if seed is None else seed
    if first + matches - 1 > _LAST_SEED:
        raise InputError(f"--seed {first}: the last seed may be at most {_LAST_SEED}")

    with termination_as_ctrl_c(), progress_bar(2 * matches if other else matches) as advance:
        standings = run_tournament(
            entry,
            range(first, first + matches),
            versus=other,
            jobs=jobs,
            scheduler=scheduler,
            timeout=timeout,
            traced=report is not None,
            on_match=advance,
        )
    print(standings.to_json() if as_json else in_words(standings), flush=True)
    if report:
        from dragonbus.tournament.report import write_report

        write_report(report, standings)
    if standings.failure:
        raise BusError(standings.failure)
    if standings.interrupted:
        print("interrupted: only the matches that finished are counted", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED)
    if not standings.clean:
        raise typer.Exit(1)
