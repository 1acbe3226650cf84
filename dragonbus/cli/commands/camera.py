"""`dragonbus camera`."""

from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli import options

app = typer.Typer()


@app.command(
    epilog="Example: dragonbus camera robot.toml start.jpg --point 0.6,1.525,0.03=387,344 "
    "--point 0.85,0.925,0.03=520,137 --point 1.1,0.925,0.03=420,105 "
    "--point 1.1,1.525,0.03=163,179 --colour floor=476,227 --colour green=387,344"
)
def camera(
    config_name: options.ConfigName,
    photo_path: Annotated[Path, typer.Argument(metavar="PHOTO", help="Taken on the start pose.")],
    points: Annotated[
        list[str] | None,
        typer.Option(
            "--point", metavar="X,Y[,Z]=COLUMN,ROW", help="A point and its pixel; 4 or more."
        ),
    ] = None,
    colours: Annotated[
        list[str] | None,
        typer.Option("--colour", metavar="NAME=COLUMN,ROW", help="A pixel that has this colour."),
    ] = None,
    team: options.Team = None,
    overrides: options.Overrides = None,
) -> None:
    """Find the camera's pose and the colours from a photo, and print them as TOML."""
    import numpy as np
    import tomlkit
    from msgspec.structs import replace

    from bus import InputError
    from configs.sections import Robot, Table
    from dragonbus.cli.arguments import parse_numbers
    from dragonbus.config import load_config
    from dragonbus.config.overrides import match_overrides
    from dragonbus.tools.camera_pose import FITTED, colour_at, fit_mount
    from dragonbus.tools.photos import read_photo
    from planner.geometry import Pose

    if not (points or colours):
        raise InputError("give --point four or more times, or --colour")
    config = load_config(config_name, match_overrides(overrides, team=team))
    photo = read_photo(photo_path)
    found: dict[str, object] = {}
    if points:
        pairs = [(f"--point {text}", *text.partition("=")[::2]) for text in points]
        places = [[*parse_numbers(place, (2, 3), option), 0.0][:3] for option, place, _ in pairs]
        pixels = [parse_numbers(pixel, (2,), option) for option, _, pixel in pairs]
        start = config.section(Table).start_pose(config.match.is_mirrored(config.match.team))
        try:
            mount = replace(config.section(Robot).camera, pixels=(photo.shape[1], photo.shape[0]))
        except ValueError as error:
            raise InputError(f"{photo_path}: robot.camera.lens: {error}") from None
        mount = fit_mount(mount, Pose(*start), np.array(places), np.array(pixels))
        found["robot"] = {"camera": {name: getattr(mount, name) for name in (*FITTED, "pixels")}}
    sampled = {}
    for text in colours or ():
        name, _, pixel = text.partition("=")
        column, row = parse_numbers(pixel, (2,), f"--colour {text}")
        sampled[name.lower()] = colour_at(photo, column, row, f"--colour {text}")
    if sampled:
        found["recognizer"] = {"colours": sampled}
    print(tomlkit.dumps(found), end="")
