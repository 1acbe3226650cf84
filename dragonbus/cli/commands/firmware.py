"""`dragonbus firmware`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli import options

app = typer.Typer()


@app.command(epilog="Example: dragonbus firmware robot.toml -o firmware")
def firmware(
    config_name: Annotated[
        str, typer.Argument(metavar="CONFIG", help="Your TOML file, or a shipped name.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the library goes.")
    ],
    overrides: options.Overrides = None,
) -> None:
    """Write a C library and an Arduino sketch for a board that speaks the config's frames."""
    from dragonbus.config import load_config
    from dragonbus.tools.firmware import SKETCH, write_firmware

    folder = Path(os.path.expanduser(output))
    written = write_firmware(load_config(config_name, overrides or ()), folder)
    print(f"Wrote {', '.join(str(path.relative_to(folder)) for path in written)} in {folder}.")
    if folder / SKETCH not in written:
        print(f"{SKETCH} was there already, and is as you left it.")
    print('To use the board, set devices.can = "board:/dev/ttyACM0".')
