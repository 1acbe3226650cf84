"""`dragonbus new`."""

import os
import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


class BoardChoice(StrEnum):
    can = "can"
    text = "text"
    binary = "binary"
    firmware = "firmware"


@app.command(epilog="Example: dragonbus new team --board text")
def new(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The project's folder. It may exist already.")
    ],
    board: Annotated[
        BoardChoice | None,
        typer.Option(
            case_sensitive=False,
            help="How the computer talks to the motors: CAN, your own text lines or binary "
            "frames, or firmware that dragonbus writes. Without it, CAN.",
        ),
    ] = None,
    game: Annotated[
        str | None,
        typer.Option(help="Begin with a copy of this shipped game's robot and first strategy."),
    ] = None,
) -> None:
    """Start a project of your own: a robot, a strategy, a service and a test."""
    from bus import InputError
    from dragonbus.project import create_project

    if not name.strip() or not name.replace("\xa0", " ").isprintable():
        raise InputError(f"{name!r} is no name for a folder; try: dragonbus new team")
    if game is not None and board not in (None, BoardChoice.text):
        raise InputError("--game brings its own board, which speaks text; leave --board out")
    folder = Path(os.path.expanduser(name))
    written = create_project(folder, (board or BoardChoice.can).value, game)
    if board == "firmware":
        from dragonbus.config import load_config
        from dragonbus.tools.firmware import write_firmware

        write_firmware(load_config(folder / "robot.toml", check=False), folder / "firmware")
        written.append("firmware/")
    place = shlex.quote(f"./{folder}" if name.startswith("-") else str(folder))
    print(f"Wrote {', '.join(written)} in {folder}. Next:\n")
    print(f"  cd {place}")
    print("  dragonbus match robot.toml --png match.png   # the first run compiles for a minute")
    print("  python -m unittest")
    print("  dragonbus demo robot.toml")
