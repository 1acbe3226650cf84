import sys
from typing import Annotated

import typer

from dragonbus.cli.options import BusAddress, KeyFile

app = typer.Typer()


@app.command(
    epilog='Example: dragonbus pub motion/velocity \'{"speed": 0.2, "turn_rate": 0}\' '
    "--rate 20 --strength 10"
)
def pub(
    topic: str,
    message: Annotated[str, typer.Argument(metavar="JSON", help="An object with the fields.")],
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Repeat, until Ctrl-C or --count.")
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="How many to send.")] = None,
    strength: Annotated[
        int, typer.Option(min=-(2**31), max=2**31, help="Above 0 takes over an exclusive topic.")
    ] = 0,
    latched: Annotated[bool, typer.Option("--latched", help="Keep it for later readers.")] = False,
    reliable: Annotated[bool, typer.Option("--reliable", help="Never drop it.")] = False,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Publish a message on a live bus, and wait until the broker has it.

    On guard/command it also waits for the guard, and exits with 1 if the command did not take.
    """
    from bus import Client, InputError
    from dragonbus.tools.live_bus.guard_answer import AnswerListener
    from dragonbus.tools.live_bus.publish import compose, repeat
    from dragonbus.tools.live_bus.run_limit import CONNECT_TIMEOUT, run_limit

    if rate is not None and not 0 < rate <= 1e6:
        raise InputError(f"--rate must be above 0 and at most 1,000,000, not {rate}")
    with Client("pub", bus, key, wait=CONNECT_TIMEOUT) as client, run_limit(client) as limit:
        envelope = compose(
            client, topic, message, strength=strength, latched=latched, reliable=reliable
        )
        listener = AnswerListener(client, envelope)
        repeat(client, envelope, rate, count or (None if rate else 1), limit)
        taken, words = listener.verdict()
    if words:
        print(words, file=sys.stderr)
    if not taken:
        raise typer.Exit(1)
