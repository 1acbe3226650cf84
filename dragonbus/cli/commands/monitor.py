"""The web monitor."""

from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli.damage import warn_of_damage
from dragonbus.cli.options import BusAddress, KeyFile
from dragonbus.monitor import TOKEN_VARIABLE

app = typer.Typer()


@app.command(epilog="Example: dragonbus monitor match.mcap --port 8000")
def monitor(
    file: Annotated[
        Path | None, typer.Argument(help="A recording. Without it, the live bus.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Without it, 7480 or else a free one.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="Where to listen. Anywhere but on loopback, a token is asked for.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(envvar=TOKEN_VARIABLE, help="Without it, one is made if needed."),
    ] = None,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Show the robot, or a recording, in a browser."""
    from dragonbus.support import extras

    extras.require("monitor")
    from dragonbus.monitor.server import running, serve

    if file:
        from bus.recording import Recording

        warn_of_damage(Recording(file))
    serve(running(file, address=bus, key=key, host=host, port=port, token=token))
