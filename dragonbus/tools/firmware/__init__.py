"""Writes a board's end of the link, as a C99 library that is also an Arduino library."""

from pathlib import Path

import jinja2

from bus import InputError
from dragonbus.config import Config
from dragonbus.tools.firmware.frames import WATCHDOG_MS, frames_of, packing_code
from drivers.can.board_port import BAUDRATE, BoardPort
from services.cand import CanSettings

__all__ = ["SKETCH", "write_firmware"]

SKETCH = "examples/Robot/Robot.ino"

_MARK = "Written by `dragonbus firmware`, which overwrites it."
_TEMPLATED = ("library.properties", "src/dragonbus.h", "src/dragonbus.c", SKETCH)


def write_firmware(config: Config, folder: Path) -> list[Path]:
    """Gives the files that it wrote. It leaves a sketch as it is, for that is the team's."""
    files = _render(config)
    if (folder / SKETCH).exists():
        del files[SKETCH]
    try:
        for path in (folder / name for name in files):
            if path.exists() and _MARK.encode() not in path.read_bytes():
                cause = "it was not written by `dragonbus firmware`; nothing was changed"
                raise InputError(f"{path}: {cause}. Choose another folder")
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, "ascii")
    except OSError as error:
        raise InputError(f"{folder}: cannot write the library there: {error.strerror}") from None
    return [folder / name for name in files]


def _render(config: Config) -> dict[str, str]:
    settings = config.spec("cand").config if "cand" in config.services else None
    if not isinstance(settings, CanSettings):
        raise InputError(f"{config.name} has no cand service, so it has no frames for a board")
    commands, reports = frames_of(settings)
    if not commands + reports:
        raise InputError(f"{config.name} maps no frame in [cand.inputs] or [cand.outputs]")
    port = settings.port()
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    values = {
        "mark": _MARK,
        "commands": commands,
        "reports": reports,
        "standard": {frame.title: frame for frame in commands + reports if frame.standard},
        "watchdog_ms": WATCHDOG_MS,
        "baudrate": port.baudrate if isinstance(port, BoardPort) else BAUDRATE,
        "max_speed": float(settings.robot.max_speed),
    }
    files = {
        name: templates.get_template(f"{Path(name).name}.template").render(values)
        for name in _TEMPLATED
    }
    for name, text in packing_code(commands + reports).items():
        files[f"src/{name}"] = f"/* {_MARK} */\n{text}"
    return files
