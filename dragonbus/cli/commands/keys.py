from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command(epilog="Example: dragonbus keys --control anna --watch scoreboard")
def keys(
    folder: Annotated[Path, typer.Argument(help="Where the keys are kept.")] = Path("keys"),
    control: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add a key that may publish.")
    ] = None,
    watch: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add a key that may only listen.")
    ] = None,
    revoke: Annotated[list[str] | None, typer.Option(metavar="NAME", help="End a key.")] = None,
) -> None:
    """Make, list and revoke keys. A new folder gets control.key and watch.key by default."""
    from bus import InputError
    from bus.net.keys import BROKER_FILE, Role, update_keys

    if both := set(control or ()) & set(watch or ()):
        raise InputError(f"the key {min(both)} either watches or controls, not both")
    add: dict[str, Role] = dict.fromkeys(control or (), "control")
    add.update(dict.fromkeys(watch or (), "watch"))
    if not (add or revoke or (folder / BROKER_FILE).exists()):
        add = {"control": "control", "watch": "watch"}
    clients = update_keys(folder, add, revoke or [])
    print(f"{folder / BROKER_FILE}: for the robot alone")
    for name, grant in clients.items():
        print(f"{folder / name}.key: may {grant.role}{' (new)' if name in add else ''}")
    if add or revoke:
        print("A running broker learns of this when it is restarted.")
