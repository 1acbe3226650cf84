"""One live simulated match."""

from typing import Annotated

import typer

from configs import DEFAULT_CONFIG
from dragonbus.cli.options import ConfigName, OpponentName, Overrides, Seed, StrategyName, Team

app = typer.Typer()


@app.command(epilog=f"Example: dragonbus demo {DEFAULT_CONFIG} --opponent roaming")
def demo(
    config: ConfigName = DEFAULT_CONFIG,
    headless: Annotated[bool, typer.Option("--headless", help="Leave the monitor out.")] = False,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Of the monitor. Without it, a free one.")
    ] = None,
    seed: Seed = None,
    team: Team = None,
    strategy: StrategyName = None,
    opponent: OpponentName = None,
    overrides: Overrides = None,
) -> None:
    """Play one simulated match under supervisord, in real time, and print the referee's score."""
    from dragonbus.config import load_config
    from dragonbus.config.overrides import match_overrides
    from dragonbus.launch.demo import play_demo

    named = match_overrides(overrides, seed, team, strategy, opponent)
    crashes: list[str] = []
    result = play_demo(load_config(config, named), crashes.append, headless=headless, port=port)
    print(f"Score: {result.score} for {result.team}, {result.opponent_score} for the opponent")
    print(f"Collisions: {result.collisions}")
    print(f"Violations: {'; '.join(result.violations) or 'none'}")
    print(f"At rest in time: {'yes' if result.stopped_in_time else 'no'}")
    for crash in crashes:
        print(f"Crashed: {crash}")
