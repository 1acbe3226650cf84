import sys
from typing import Annotated

import typer

from dragonbus.cli.options import AsJson, BusAddress, Duration, KeyFile

app = typer.Typer()


@app.command(epilog="Example: dragonbus echo 'localizer/*' --count 5")
def echo(
    pattern: Annotated[str, typer.Argument(help="A topic, or a pattern such as 'can/*'.")],
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    duration: Duration = None,
    min_separation: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Thin each topic, at the broker.")
    ] = 0.0,
    reliable: Annotated[
        bool, typer.Option("--reliable", help="Make reliable publishers wait for this reader.")
    ] = False,
    as_json: AsJson = False,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Print the messages of a live bus. Exits with 1 if it ends short of --count."""
    from bus import Client
    from dragonbus.tools.live_bus.echo import Echo
    from dragonbus.tools.live_bus.run_limit import CONNECT_TIMEOUT, run_limit

    client = Client("echo", bus, key, wait=CONNECT_TIMEOUT, observer=not reliable)
    with client, run_limit(client, duration) as limit:
        printer = Echo(count, as_json, limit)
        client.subscribe_raw(pattern, printer.show, min_separation=min_separation)
        limit.wait()
    if (lost := sum(client.lost.values())) or printer.unreadable:
        print(f"{lost} lost, {printer.unreadable} unreadable", file=sys.stderr)
    if count is not None and printer.remaining > 0:
        raise typer.Exit(1)
