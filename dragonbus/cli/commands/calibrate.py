"""`dragonbus calibrate`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli import options

app = typer.Typer()


@app.command(epilog="Example: dragonbus calibrate reference --sim")
def calibrate(
    config_name: Annotated[
        str | None,
        typer.Argument(
            metavar="[CONFIG]",
            help="Your TOML file, which is rewritten, or a shipped name. Default: ./robot.toml.",
        ),
    ] = None,
    sim: Annotated[bool, typer.Option("--sim", help="The simulated robot, in lockstep.")] = False,
    side: Annotated[float, typer.Option(min=0.4, max=10, help="Of the square, in metres.")] = 1.3,
    laps: Annotated[int, typer.Option(min=1, max=20, help="In each direction.")] = 3,
    speed: Annotated[float, typer.Option(min=0.05, max=5, help="In m/s.")] = 0.5,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Write nothing.")] = False,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    bus: options.BusAddress = None,
    key: options.KeyFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Drive squares both ways, and save the true sizes of the wheels. The robot will move."""
    from rich.console import Console

    from bus import InputError, bus_address
    from configs import DEFAULT_CONFIG
    from dragonbus.config import load_config
    from dragonbus.config.overrides import match_overrides
    from dragonbus.launch.ports import is_served
    from dragonbus.tools import calibration

    if math.isnan(side + speed):
        raise InputError("--side and --speed must be numbers")
    name = config_name or ("robot.toml" if Path("robot.toml").is_file() else DEFAULT_CONFIG)
    config = load_config(name, match_overrides(overrides, seed))
    path = None if dry_run else calibration.file_to_write(config)
    squares, address = calibration.SquareDrive(side, laps, speed), bus_address(bus)
    if not (sim or bus or is_served(address)):
        raise InputError("no robot is running: start it with `dragonbus up`, or add --sim")
    with Console(stderr=True).status("driving squares"):
        if sim:
            result = calibration.calibrate_simulated(config, squares)
        else:
            result = calibration.calibrate_live(config, squares, address, key)
    if not as_json and result.factors:
        print("[calibration]")
        for entry, factor in result.factors.items():
            print(f"{entry} = {factor:.5f}  # +- {result.deviations[entry]:.5f}")
    saved = path if not result.fault else None
    if saved:
        calibration.save(saved, result.factors)
    if as_json:
        print(json.dumps({**result._asdict(), "file": saved and str(saved)}))
    if result.fault:
        typer.echo(f"not calibrated: {result.fault}", err=True)
        raise typer.Exit(1)
    if not as_json:
        restart = "" if sim else "; start the robot again to use it"
        unsaved = "not saved: to keep it, give your own TOML file as CONFIG, without --dry-run"
        typer.echo(f"saved in {saved}{restart}" if saved else unsaved, err=True)
