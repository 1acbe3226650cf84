"""`dragonbus tags`."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from dragonbus.cli import options

app = typer.Typer()


@app.command(epilog="Example: dragonbus tags robot.toml table.jpg --lens lens.toml --png found.png")
def tags(
    config_name: options.ConfigName,
    photo_path: Annotated[Path, typer.Argument(metavar="PHOTO", help="A photo of the table.")],
    lens: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Without it, table_camera.lens if it is set."),
    ] = None,
    png: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw what was found.")] = None,
    as_json: options.AsJson = False,
    team: options.Team = None,
    overrides: options.Overrides = None,
) -> None:
    """Find the camera's place and the ArUco tags in one photo of the table."""
    from bus import TextFile
    from configs.cameras import TableCameraSettings
    from configs.sections import Table
    from dragonbus.config import load_config
    from dragonbus.config.overrides import match_overrides
    from dragonbus.support.textfile import read_text
    from dragonbus.tools.photos import write_result
    from dragonbus.tools.tags import draw, find_tags

    config = load_config(config_name, match_overrides(overrides, team=team))
    table = config.section(Table)
    file = (
        TextFile(str(lens), read_text(lens)) if lens else config.section(TableCameraSettings).lens
    )
    photo, pose, found = find_tags(photo_path, table, file, config.match.team)
    if file is None:
        fitted = f"the focal length was fitted ({pose.lens.fx:.0f} pixels)"
        print(f"rough: there is no lens file, so {fitted}; see `dragonbus lens`", file=sys.stderr)
    elif len(pose.tags) == 1:
        print("rough: only one of the mat's tags could be used", file=sys.stderr)
    if png:
        write_result(png, draw(photo, pose, found, table), [photo_path])
    if as_json:
        named = ("x", "y", "z", "heading", "role", "name", "upright")
        listed = [
            {"id": tag.seen.id, "pixel": tag.seen.centre.tolist()}
            | {name: getattr(tag, name) for name in named}
            for tag in found
        ]
        rough = file is None or len(pose.tags) == 1
        answer = {"camera": pose.position.tolist(), "error_px": pose.error, "rough": rough}
        print(json.dumps(answer | {"tags": listed}))
        return
    x, y, z = pose.position.tolist()
    fit = f"{len(pose.tags)} of the mat's tags fit to {pose.error:.2f} pixels"
    print(f"The camera is at ({x:.3f}, {y:.3f}), {z:.3f} m up; {fit}.")
    print(" id       x       y       z  heading")
    for tag in found:
        place = f"{tag.x:7.3f} {tag.y:7.3f} {tag.z:7.3f} {math.degrees(tag.heading):7.1f}°"
        print(f"{tag.seen.id:3} {place}  {tag.name} {tag.role}".replace("°   ", "°  "))
