from typing import Annotated

import typer

from dragonbus.cli.options import BusAddress

app = typer.Typer()


@app.command(epilog="Example: dragonbus broker --listen tcp://0.0.0.0:7451 --keys keys")
def broker(
    bus: BusAddress = None,
    listen: Annotated[
        str, typer.Option(metavar="tcp://HOST:PORT", help="A second address, for other hosts.")
    ] = "",
    keys: Annotated[
        str, typer.Option(metavar="PATH", help="broker.key, or the folder that holds it.")
    ] = "",
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Let other hosts in with no key.")
    ] = False,
    competition: Annotated[
        bool, typer.Option("--competition", help="Refuse every publication from another host.")
    ] = False,
) -> None:
    """Run the broker in the foreground."""
    import logging

    from bus import BrokerSettings, InputError
    from bus.broker import serve_broker

    try:
        settings = BrokerSettings(listen, keys, insecure, competition)
    except ValueError as error:
        raise InputError(str(error)) from None
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    serve_broker(settings, bus)
