from typing import Annotated

import typer

from dragonbus.cli.options import AsJson, BusAddress, Duration, KeyFile

app = typer.Typer()


@app.command(epilog="Example: dragonbus hz 'can/*' --duration 3")
def hz(
    pattern: Annotated[str, typer.Argument(help="A topic, or a pattern such as 'can/*'.")],
    window: Annotated[
        float, typer.Option(min=0.1, max=600, metavar="SECONDS", help="Average over this long.")
    ] = 5.0,
    duration: Duration = None,
    as_json: AsJson = False,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Print each topic's rate, longest gap and bandwidth, once a second."""
    import msgspec

    from bus import Client
    from dragonbus.tools.live_bus.rates import RateMeter
    from dragonbus.tools.live_bus.run_limit import CONNECT_TIMEOUT, run_limit

    client = Client("hz", bus, key, wait=CONNECT_TIMEOUT, observer=True, deep=True)
    with client, run_limit(client, duration) as limit:
        meter = RateMeter(client, window)
        client.subscribe_raw(pattern, meter.note)
        going = True
        while going:
            going = limit.wait(1.0)
            rates = meter.rates()
            width = max((len(rate.topic) for rate in rates), default=0)
            lines = [
                f"{r.topic:{width}}  {r.hz:8.2f} Hz  longest gap {r.longest_gap * 1000:6.1f} ms  "
                f"{r.bytes_per_second / 1000:8.1f} kB/s  {r.lost} lost"
                for r in rates
            ]
            text = "\n".join(lines or [f"nothing on {pattern}"]) + "\n" * (len(lines) > 1)
            print(msgspec.json.encode(rates).decode() if as_json else text, flush=True)
