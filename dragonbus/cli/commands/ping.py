from typing import Annotated

import typer

from dragonbus.cli.options import AsJson, BusAddress, KeyFile

app = typer.Typer()

_INTERVAL = 0.05
_TIMEOUT = 2.0


@app.command(epilog="Example: dragonbus ping --bus tcp://robot:7451 --key keys/watch.key")
def ping(
    count: Annotated[int, typer.Option(min=1, help="How many round trips.")] = 10,
    as_json: AsJson = False,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Time round trips to the broker. Exits with 1 if one takes over 2 s."""
    import json
    import statistics
    import time

    from bus import BusError, Client
    from dragonbus.tools.live_bus.run_limit import CONNECT_TIMEOUT, run_limit

    trips: list[float] = []
    sent = 0
    client = Client("ping", bus, key, wait=CONNECT_TIMEOUT, observer=True)
    with client, run_limit(client) as limit:
        while sent < count and limit.wait(_INTERVAL):
            sent += 1
            begun = time.perf_counter()
            try:
                client.flush(_TIMEOUT)
            except BusError:
                continue
            trips.append((time.perf_counter() - begun) * 1000)
        may_publish = client.may_publish
    measures = {"min": min, "median": statistics.median, "max": max}
    times = {name: round(of(trips), 3) for name, of in measures.items() if trips}  # type: ignore[operator]
    if as_json:
        counts = {"sent": sent, "answered": len(trips), "may_publish": may_publish}
        print(json.dumps({"address": client.address, **counts, "ms": times}))
    else:
        spread = "".join(f", {name} {ms:.2f} ms" for name, ms in times.items())
        role = "may publish" if may_publish else "may not publish"
        print(f"{client.address}: {len(trips)} of {sent} answered{spread}; this client {role}")
    if len(trips) < sent:
        raise typer.Exit(1)
