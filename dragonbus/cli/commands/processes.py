"""The robot's processes: up, down, status, restart, logs and run."""

import contextlib
import sys
from typing import Annotated

import typer

from configs import DEFAULT_CONFIG
from dragonbus.cli.options import AsJson, BusAddress, ConfigName, KeyFile, Overrides

app = typer.Typer()


@app.command(epilog=f"Example: dragonbus up {DEFAULT_CONFIG} --sim --without planner")
def up(
    config: ConfigName = DEFAULT_CONFIG,
    sim: Annotated[bool, typer.Option("--sim", help="Simulate the devices and the table.")] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Start these processes alone.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Leave these processes out.")
    ] = None,
    foreground: Annotated[
        bool, typer.Option("--foreground", help="Stay, and stop the robot on Ctrl-C or SIGTERM.")
    ] = False,
    overrides: Overrides = None,
    bus: BusAddress = None,
) -> None:
    """Start the robot's processes under supervisord, and wait until they are ready."""
    from dragonbus.launch.folder import RunFolder
    from dragonbus.launch.supervisord import Supervisord

    # It comes first, so that its imports and ours run on two cores.
    with contextlib.closing(Supervisord(RunFolder(), tied=foreground)) as early:
        from dragonbus.config import load_config
        from dragonbus.launch.bring_up import bring_up
        from dragonbus.launch.process_list import process_names

        loaded = load_config(config, overrides or ())
        names = process_names(loaded, sim=sim, only=only or (), without=without or ())
        if not bring_up(loaded, names, bus, sim=sim, foreground=foreground, supervisord=early):
            raise typer.Exit(1)


@app.command(epilog="Example: dragonbus down")
def down() -> None:
    """Stop the robot's processes, and wait until they are gone."""
    from dragonbus.launch.supervised_robot import SupervisedRobot

    with SupervisedRobot() as robot:
        print("Stopped." if robot.down() else "No robot is running.")


@app.command(epilog="Example: dragonbus status --json")
def status(as_json: AsJson = False) -> None:
    """List the robot's processes. The exit status is 1 if no robot is running."""
    import msgspec

    from dragonbus.launch.supervised_robot import NotAnswering, NotRunning, SupervisedRobot

    with SupervisedRobot() as robot:
        try:
            robot.pid()
            robot.hears_broker()
            processes = robot.processes()
        except (NotRunning, NotAnswering) as error:
            print(error, file=sys.stderr)
            processes = []
        if as_json:
            report = {
                "running": bool(processes),
                "domain": robot.folder.domain,
                "bus": robot.address if processes else None,
                "processes": processes,
            }
            print(msgspec.json.encode(report).decode())
        elif processes:
            row = "{:13} {:9} {:6} {:>8} {:>8} {:>9}"
            print(row.format("name", "state", "ready", "pid", "uptime", "restarts"))
            for p in processes:
                ready = "yes" if p.ready else "no"
                print(row.format(p.name, p.state, ready, p.pid or "-", f"{p.uptime} s", p.restarts))
    if not processes:
        raise typer.Exit(1)


@app.command(epilog="Example: dragonbus restart strategy")
def restart(name: Annotated[str, typer.Argument(help="As `status` lists it.")]) -> None:
    """Restart one process, with its present code and the settings that `up` read."""
    from dragonbus.launch.supervised_robot import NotReady, SupervisedRobot

    with SupervisedRobot() as robot:
        try:
            robot.restart(name.lower())
        except NotReady as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
    print(f"{name.lower()} is ready.")


@app.command(epilog="Example: dragonbus logs guard --follow")
def logs(
    name: Annotated[str | None, typer.Argument(help="One process. Without it, all.")] = None,
    lines: Annotated[int, typer.Option("--lines", "-n", min=0, help="How many to show.")] = 200,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on until Ctrl-C.")] = False,
) -> None:
    """Show the end of the logs of the running robot, or of the last one that ran."""
    from dragonbus.launch.folder import RunFolder
    from dragonbus.launch.logs import Logs

    reader = Logs(RunFolder(), name and name.lower())
    so_far = reader.new_lines()
    for line in so_far[-lines:] if lines else ():
        print(line, flush=True)
    for line in reader.follow() if follow else ():
        print(line, flush=True)


@app.command(epilog="Example: dragonbus run planner --bus tcp://robot.local:7451 --key laptop.key")
def run(
    service: Annotated[str, typer.Argument(help="A name in [services], or recorder or broker.")],
    config: Annotated[
        str | None,
        typer.Option(
            "--config",
            metavar="CONFIG",
            help="A shipped game's name or a TOML file's path. Without it, the robot's settings.",
        ),
    ] = None,
    overrides: Overrides = None,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Run one process in the foreground, on any host, until Ctrl-C."""
    import signal

    from bus import bus_address
    from dragonbus.launch.shared_config import config_for
    from dragonbus.launch.worker import run_process, start_logging

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # until the runner takes it over
    start_logging()
    name, address = service.lower(), bus_address(bus)
    run_process(name, config_for(name, config, overrides or (), address, key), address, key)
