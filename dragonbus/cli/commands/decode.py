"""`dragonbus decode`: what a raw device capture holds."""

import json
import math
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli.options import AsJson, Overrides

app = typer.Typer()
decode_app = typer.Typer(
    help="Decode a raw device capture.",
    epilog="Example: dragonbus decode scip hokuyo.rx",
    no_args_is_help=True,
)
app.add_typer(decode_app, name="decode")

Capture = Annotated[Path, typer.Argument(metavar="FILE", help="What the device sent.")]
Partial = Annotated[bool, typer.Option("--partial", help="Also print turns that are not whole.")]


@decode_app.command(epilog="Example: dragonbus decode scip hokuyo.rx --json")
def scip(file: Capture, as_json: AsJson = False) -> None:
    """A Hokuyo's scans, one a line. With no PP reply it is taken for a URG-04LX."""
    _print_sweeps("scip", file, as_json)


@decode_app.command(epilog="Example: dragonbus decode cola tim571.cola --json")
def cola(file: Capture, as_json: AsJson = False) -> None:
    """A SICK TiM's scans, one a line."""
    _print_sweeps("cola", file, as_json)


@decode_app.command(epilog="Example: dragonbus decode ldrobot ld19.bin --json")
def ldrobot(file: Capture, partial: Partial = False, as_json: AsJson = False) -> None:
    """The turns of an LD06, LD19 or STL-19P, one a line."""
    _print_sweeps("ldrobot", file, as_json, partial)


@decode_app.command(epilog="Example: dragonbus decode rplidar a1.bin --json")
def rplidar(file: Capture, partial: Partial = False, as_json: AsJson = False) -> None:
    """An RPLIDAR's turns, one a line. The kind of packet is found from the bytes."""
    _print_sweeps("rplidar", file, as_json, partial)


@decode_app.command(epilog="Example: dragonbus decode ydlidar x4.bin --json")
def ydlidar(
    file: Capture,
    partial: Partial = False,
    model: Annotated[
        str, typer.Option(help="x2, x4, g2 or t-mini, if the capture has no info reply.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """A YDLIDAR's turns, one a line. With no model, 3-byte samples are taken for a T-mini's."""
    _print_sweeps("ydlidar", file, as_json, partial, model)


@decode_app.command(epilog="Example: dragonbus decode can candump.log --config my_robot.toml")
def can(
    file: Capture,
    config: Annotated[str, typer.Option(help="Whose can.layouts to use.")] = "reference",
    dbc: Annotated[
        list[Path] | None, typer.Option(help="A DBC file to use instead; may be repeated.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """The frames of any log that python-can reads (.log, .asc, .blf, .csv, .trc, .db)."""
    import msgspec

    from bus import InputError
    from configs.sections import Can
    from dragonbus.config import load_config
    from dragonbus.support.textfile import read_text
    from dragonbus.tools.captures import LIMIT, read_frames
    from drivers.can.dbc import DbcError, combine

    if dbc:
        layouts = [(str(path), read_text(path, LIMIT, code_page="cp1252")) for path in dbc]
    else:
        named = load_config(config, overrides or (), check=False).section(Can).layouts
        layouts = [(layout.name, layout.text) for layout in named]
    try:
        frames = combine(*layouts)
    except DbcError as error:
        raise InputError(str(error)) from None
    tally = Counter(frames=0, unknown=0, damaged=0)
    for frame in read_frames(file, frames, tally):
        if as_json:
            print(msgspec.json.encode(frame).decode())
            continue
        signals = " ".join(f"{k}={v:.10g}" for k, v in (frame["signals"] or {}).items())
        words = f"{frame['name']} {signals}" if frame["name"] else f"? {frame['data']}"
        print(f"{frame['time']:.6f} {frame['id']:03X} {words}")
    _print_tally(file, tally)


def _print_sweeps(
    protocol: str, file: Path, as_json: bool, partial: bool = False, model: str = ""
) -> None:
    from dragonbus.tools.lidar_captures import PART_TURNS, read_scans

    tally = Counter(scans=0, damaged=0)
    for number, scan in enumerate(read_scans(protocol, file, tally, partial=partial, model=model)):
        angles = scan.angles.tolist()
        ranges = [None if math.isnan(r) else round(r, 5) for r in scan.ranges.tolist()]
        if as_json:
            print(json.dumps({"time": scan.time, "angles": angles, "ranges": ranges}))
            continue
        echoes = [(r, math.degrees(angle)) for r, angle in zip(ranges, angles, strict=True) if r]
        nearest = ", nearest {:.3f} m at {:.1f} deg".format(*min(echoes)) if echoes else ""
        when = f"turn {number + 1}" if scan.time is None else f"{scan.time:.3f} s"
        print(
            f"{when}: {len(ranges)} beams from {math.degrees(angles[0]):.1f} "
            f"to {math.degrees(angles[-1]):.1f} deg, {len(echoes)} echoes{nearest}"
        )
    _print_tally(file, tally)
    if tally[PART_TURNS] and not tally["scans"] and not partial:
        print("It holds no whole turn. Add --partial to see its samples.", file=sys.stderr)


def _print_tally(file: Path, tally: Counter[str]) -> None:
    counts = ", ".join(f"{count} {what}" for what, count in tally.items())
    print(f"{file}: {counts}", file=sys.stderr)
