"""What `new --board` changes in the project, which is written for CAN."""

import re
from pathlib import Path
from typing import Any, Literal

import tomlkit

BoardKind = Literal["can", "text", "binary", "firmware"]

ADAPTER = "our_board.py"  # not board.py, which would hide the module of Adafruit's libraries

_TEMPLATES = Path(__file__).parent
_HARDWARE = "# Opened only by"
_NO_DEVICE = re.compile(r"^#.* device = .*$", re.MULTILINE)
_LAST_FILE = "| `test_robot.py`"
_ROWS = {
    ADAPTER: "how commands and reports look on the board's serial line (`docs/how-to/boards.md`)",
    "firmware/": "the board's library and a sketch to start from (`docs/how-to/firmware.md`)",
}


def for_board(files: dict[str, str], kind: BoardKind) -> dict[str, str]:
    """From each file's name to its text."""
    if kind == "can":
        return files
    serial = kind != "firmware"
    robot: Any = tomlkit.parse(files["robot.toml"].partition(_HARDWARE)[0])
    robot["robot"]["proximity"] = []
    device = '{ board = "gripper" }' if serial else '{ can = "Holder.shut" }'
    added = {}
    if serial:
        services = robot["services"]
        services["cand"] = tomlkit.item(False).comment("this robot has no CAN")
        services["board"] = tomlkit.item("our_board:OurBoard").comment(f"in {ADAPTER}")
        added[ADAPTER] = _template(f"board_{kind}.py")
    hardware = _template("board_serial.toml" if serial else "board_firmware.toml")
    name = ADAPTER if serial else "firmware/"
    readme = files["README.md"].replace(_LAST_FILE, f"| `{name}` | {_ROWS[name]} |\n{_LAST_FILE}")
    text = _NO_DEVICE.sub(f"device = {device}", tomlkit.dumps(robot)) + hardware
    return files | added | {"robot.toml": text, "README.md": readme}


def _template(name: str) -> str:
    return (_TEMPLATES / f"{name}.template").read_text("utf-8")
