"""record, play, info, export, recover and verify."""

import contextlib
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dragonbus.cli.damage import warn_of_damage
from dragonbus.cli.options import AsJson, BusAddress, Duration, KeyFile, Overrides

if TYPE_CHECKING:
    from bus.recording import Recording
    from bus.recording.recorder import Recorder

app = typer.Typer()

File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")]
Out = Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")]
Topics = Annotated[
    list[str] | None,
    typer.Option("--topic", metavar="PATTERN", help="Only these topics; may be repeated."),
]
Start = Annotated[float, typer.Option(help="Seconds from the beginning of the recording.")]
End = Annotated[float | None, typer.Option(help="Seconds from the beginning of the recording.")]


def _note(text: str) -> None:
    typer.echo(text, err=True)


@contextlib.contextmanager
def _reading(file: Path) -> Iterator["Recording"]:
    """On a terminal, shows how far it has been read. Plain text does not upset a debugger."""
    from bus import InputError
    from bus.recording import Recording

    def show(offset: int) -> None:
        print(f"reading {offset / file.stat().st_size:4.0%}", end="\r", file=sys.stderr)

    shown = sys.stderr.isatty()
    recording = Recording(file, show if shown else None)
    try:
        yield recording
    except InputError:
        warn_of_damage(recording)  # which may well be the cause
        raise
    finally:
        if shown:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


@app.command(epilog="Example: dragonbus record scans.mcap 'rangefinder/*' --duration 10")
def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new recording.")],
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATTERN...]", help="Only these topics, and nothing for verify."),
    ] = None,
    duration: Duration = None,
    budget_mb: Annotated[float, typer.Option(min=0.001, help="Stop at this size.")] = 2000,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Record a live bus until Ctrl-C."""
    from bus import Client, InputError
    from bus.recording import About
    from bus.recording.settings import RecorderSettings
    from bus.recording.writer import refuse_taken
    from dragonbus.recordings import live_recorder
    from dragonbus.support.signals import stop_signal

    refuse_taken(file)
    settings = RecorderSettings(file=str(file), budget_mb=budget_mb)
    states: list[str] = []

    def report(progress: "Recorder") -> None:
        if progress.fault and not progress.size:
            raise InputError(f"{file}: {progress.fault}")
        state = f"not recording: {progress.fault}" if progress.fault else f"recording to {file}"
        if states[-1:] != [state]:
            states.append(state)
            _note(state)

    with (
        stop_signal() as stop,
        Client("record", bus, key=key, observer=True, deep=True) as client,
    ):
        if not (patterns or client.may_publish):
            _note("this host may only watch, so it cannot fetch what verify needs of the past")
        done = live_recorder.record(
            client,
            file,
            About.now("live"),
            settings,
            stop,
            report=report,
            patterns=patterns or live_recorder.EVERYTHING,
            duration=math.inf if duration is None else duration,
        )
    _note(f"{file}: {done.size:,} bytes" + (f", but {done.fault}" if done.fault else ""))
    if done.fault:
        raise typer.Exit(1)


@app.command(epilog="Example: dragonbus play match.mcap --start 30 --speed 0.5 --topic 'can/*'")
def play(
    file: File,
    topics: Topics = None,
    speed: Annotated[float, typer.Option(help="2 is twice as fast; inf does not wait.")] = 1.0,
    start: Start = 0.0,
    end: End = None,
    loop: Annotated[bool, typer.Option("--loop", help="Repeat until Ctrl-C.")] = False,
    motors: Annotated[
        bool, typer.Option("--motors", help="Send motor commands too. A robot on the bus moves.")
    ] = False,
    bus: BusAddress = None,
    key: KeyFile = None,
) -> None:
    """Publish a recording on a live bus, without its motor commands."""
    from bus import Client
    from bus.recording import Recording
    from dragonbus.recordings.playback import Republisher
    from dragonbus.recordings.selection import Selection

    recording = Recording(file)
    warn_of_damage(recording)
    republisher = Republisher(Selection(recording, topics, start, end), speed, motors=motors)
    with contextlib.suppress(KeyboardInterrupt), Client("play", bus, key=key) as client:
        republisher.play(client, loop=loop)
    _note(f"played {republisher.sent:,} messages")
    if republisher.withheld:
        _note(f"left out, as --motors was not given: {', '.join(sorted(republisher.withheld))}")


@app.command(epilog="Example: dragonbus info match.mcap")
def info(file: File, as_json: AsJson = False) -> None:
    """Show what a recording holds, and any gaps."""
    from bus.json_form import to_json
    from dragonbus.cli.recording_info import in_words
    from dragonbus.recordings.summary import summarize

    with _reading(file) as recording:
        summary = summarize(recording)
    typer.echo(to_json(summary) if as_json else in_words(summary))


@app.command(epilog="Example: dragonbus export match.mcap pose.csv --topic localizer/pose")
def export(
    file: File, out: Out, topics: Topics = None, start: Start = 0.0, end: End = None
) -> None:
    """Convert a recording to .csv, .jsonl, or .mcap for Foxglove and Lichtblick."""
    from dragonbus.recordings.export import export_selection
    from dragonbus.recordings.selection import Selection

    with _reading(file) as recording:
        count = export_selection(Selection(recording, topics, start, end), out)
    _note(f"{out}: {count:,} messages")
    warn_of_damage(recording)


@app.command(epilog="Example: dragonbus recover cut.mcap whole.mcap")
def recover(file: File, out: Out) -> None:
    """Copy all that is readable in a cut or damaged recording to a finished one."""
    from dragonbus.recordings.export import recover_recording

    with _reading(file) as recording:
        inventory = recover_recording(recording, out)
    _note(f"{out}: {inventory.messages:,} messages, {inventory.end - inventory.start:.3f} s")
    if recording.head_damaged:
        _note("its head was damaged, so the copy has no config and no versions")
    for gap in inventory.gaps()[:10]:
        _note(gap.describe(inventory.start))


@app.command(
    epilog="Example: dragonbus verify match.mcap --service guard --set robot.max_speed=0.5"
)
def verify(
    file: File,
    services: Annotated[
        list[str] | None,
        typer.Option("--service", metavar="NAME", help="Only this one; may be repeated."),
    ] = None,
    overrides: Overrides = None,
    tolerance: Annotated[
        float, typer.Option(help="How far floats may differ, absolute or relative.")
    ] = 0.0,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Topics not to compare; may be repeated."),
    ] = None,
    code: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="Where your own modules are now; may be repeated."),
    ] = None,
    show_logs: Annotated[bool, typer.Option("--logs", help="Show what the services log.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run the services again on their recorded inputs, and compare their outputs.

    This imports and runs the classes that the recording names: verify only files that you trust.
    """
    import logging

    from bus.json_form import to_json
    from dragonbus import recordings
    from dragonbus.support import hash_seed

    if show_logs:
        logging.basicConfig(level=logging.INFO, format="%(name)s %(message)s")
    printed = sys.stderr if as_json else sys.stdout  # by a service
    with _reading(file) as recording, contextlib.redirect_stdout(printed):
        if recording.hash_seed is not None:
            hash_seed.restart_with(str(recording.hash_seed))
        verdict = recordings.verify(
            recording,
            services=services or (),
            overrides=overrides or (),
            tolerance=tolerance,
            ignore=ignore or (),
            code=code or (),
        )
    typer.echo(to_json(verdict) if as_json else verdict.report())
    if recording.damaged:
        warn_of_damage(recording)
    if not verdict.identical:
        raise typer.Exit(1)
