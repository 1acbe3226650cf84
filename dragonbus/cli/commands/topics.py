from typing import Annotated

import typer

from dragonbus.cli.options import AsJson, BusAddress, KeyFile

app = typer.Typer()


@app.command(epilog="Example: dragonbus topics 'can/*'")
def topics(
    pattern: Annotated[str, typer.Argument(help="Only the topics that match.")] = "*",
    as_json: AsJson = False,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """List a live bus's topics, with their types, publishers and subscribers."""
    import contextlib

    import msgspec

    from bus import Client
    from bus.topic import Subscription
    from dragonbus.cli.tables import format_table
    from dragonbus.tools.live_bus.run_limit import CONNECT_TIMEOUT

    with Client("topics", bus, key, wait=CONNECT_TIMEOUT, observer=True) as client:
        listed = [t for t in client.registry().topics if Subscription(pattern).covers(t.name)]
    if as_json:
        described = [msgspec.structs.asdict(topic) for topic in listed]
        for topic in described:
            with contextlib.suppress(msgspec.DecodeError, RecursionError):
                topic["schema"] = msgspec.json.decode(topic["schema"])
        print(msgspec.json.encode(described).decode())
        return
    rows = []
    for t in listed:
        rules = ",".join(["reliable"] * t.reliable + ["latched"] * t.latched)
        ends = (",".join(t.publishers), ",".join(t.subscribers))
        rows.append((t.name, t.type_name, rules, str(t.messages), *ends))
    heads = ("TOPIC", "TYPE", "RULES", "MESSAGES", "PUBLISHERS", "SUBSCRIBERS")
    print(format_table(heads, ([cell or "-" for cell in row] for row in rows)))
