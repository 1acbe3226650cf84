"""`dragonbus lens`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli import options

app = typer.Typer()


@app.command(epilog="Example: dragonbus lens photos --chessboard 9x6 -o lens.toml")
def lens(
    photos: Annotated[
        list[Path], typer.Argument(metavar="PHOTO...", help="Photos of the board, or their folder.")
    ],
    chessboard: Annotated[
        str | None, typer.Option(metavar="9x6", help="A chessboard, by its inner corners.")
    ] = None,
    charuco: Annotated[
        str | None, typer.Option(metavar="9x6", help="A ChArUco board, by its squares.")
    ] = None,
    fisheye: Annotated[bool, typer.Option("--fisheye", help="For a very wide lens.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the lens file.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Calibrate a camera's lens from photos of a chessboard or a ChArUco board."""
    from bus import InputError
    from dragonbus.tools.lens.boards import Charuco, Chessboard, parse_size
    from dragonbus.tools.lens.calibration import calibrate
    from dragonbus.tools.photos import photos_in, write_result
    from drivers.camera.lens_file import lens_text

    if (chessboard is None) == (charuco is None):
        raise InputError("give one of --chessboard and --charuco, such as --chessboard 9x6")
    size = parse_size(chessboard or charuco or "", "--chessboard" if chessboard else "--charuco")
    paths = photos_in(photos)
    found = calibrate(paths, Chessboard if chessboard else Charuco, size, fisheye)
    summary = f"A lens from {len(found.used)} photos, which it fits to {found.error:.2f} pixels."
    text = lens_text(found.lens, summary)
    notes = [f"not used: {path}: {why}" for path, why in found.unused.items()] + found.advice
    for note in notes:
        print(note, file=sys.stderr)
    if output:
        write_result(output, text.encode(), paths)
    if not as_json:
        print(f"{summary} Wrote {output}." if output else text.rstrip())
        return
    named = ("fx", "fy", "cx", "cy", "distortion", "fisheye", "pixels")
    answer = {name: getattr(found.lens, name) for name in named}
    answer |= {"error_px": found.error, "photos": len(found.used), "advice": found.advice}
    print(json.dumps(answer | {"unused": {str(path): why for path, why in found.unused.items()}}))
