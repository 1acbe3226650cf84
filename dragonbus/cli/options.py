"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A shipped game's name or a TOML file's path.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting; may be repeated."),
]
BusAddress = Annotated[
    str | None,
    typer.Option(
        "--bus",
        envvar="DRAGONBUS_URL",
        metavar="tcp://HOST:PORT",
        help="The broker. Without it, the one that runs on this machine.",
    ),
]
KeyFile = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", help="A key for another host's bus; or DRAGONBUS_KEY."),
]
Duration = Annotated[
    float | None, typer.Option(min=0, metavar="SECONDS", help="Stop after this long.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Fixes the draw and all noise.")]
Team = Annotated[str | None, typer.Option(help="Our colour.")]
StrategyName = Annotated[str | None, typer.Option("--strategy", help="The strategy to play.")]
OpponentName = Annotated[
    str | None,
    typer.Option(
        help="none, parked, roaming, rival, blocker, reckless, self, or one of the game's own."
    ),
]
OpponentOverrides = Annotated[
    list[str] | None,
    typer.Option(
        "--opponent-set",
        metavar="SECTION.KEY=VALUE",
        help="Override a setting of the opponent `self`; may be repeated.",
    ),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        help="message_loss, message_delay, message_backlog, topic_silence, service_crash[:NAME], "
        "double_crash, dead_rangefinder, jammed_lift, jammed_mechanism, wheel_slip, board_reset, "
        "knocked_table_camera or covered_table_camera; may be repeated.",
    ),
]
