"""`dragonbus doctor`: the check before a match."""

import contextlib
from typing import Annotated

import typer

from dragonbus.cli.options import AsJson, BusAddress, KeyFile, Overrides

app = typer.Typer()

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red", "skipped": None}


@app.command(epilog="Example: dragonbus doctor hardware")
def doctor(
    config: Annotated[
        str | None,
        typer.Argument(
            metavar="[CONFIG]",
            help="A shipped name or a TOML file. Without it, the running robot's.",
        ),
    ] = None,
    seconds: Annotated[float, typer.Option(min=0.5, max=600, help="How long to listen.")] = 2.5,
    overrides: Overrides = None,
    bus: BusAddress = None,
    key: KeyFile = None,
    as_json: AsJson = False,
) -> None:
    """Check config, devices, CAN traffic, battery, topic rates and disk. Exits 1 on a failure."""
    import msgspec

    from bus import Client, bus_address
    from configs import DEFAULT_CONFIG
    from dragonbus.config import Config, load_config
    from dragonbus.launch.folder import RunFolder
    from dragonbus.launch.ports import is_served
    from dragonbus.tools.doctor import examine

    folder = RunFolder()
    local = not bus and folder.is_taken()
    address = folder.read_address() if local else bus_address(bus)
    if local and config is None:
        robot = Config.from_json(folder.read_config())
        robot = robot.with_overrides(overrides or ())
    else:
        robot = load_config(config or DEFAULT_CONFIG, overrides or ())
    with contextlib.ExitStack() as stack:
        client = None
        if bus or local or is_served(address):
            client = stack.enter_context(Client("doctor", address, key, observer=True))
        results = examine(robot, client, seconds)
    failures = sum(result.status == "failed" for result in results)
    if as_json:
        print(msgspec.json.encode({"ok": not failures, "checks": results}).decode())
    else:
        width = max(len(result.check) for result in results)
        for result in results:
            status = typer.style(f"{result.status:7}", fg=_COLOURS[result.status])
            typer.echo(f"{status} {result.check:{width}}  {result.detail}")
            if result.remedy:
                typer.echo(f"{'':{width + 9}} -> {result.remedy}")
        typer.echo(f"{failures} failed" if failures else "nothing failed")
    if failures:
        raise typer.Exit(1)
