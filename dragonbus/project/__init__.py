"""A team's first project: the templates in this folder, copied under their own names."""

import contextlib
import os
from pathlib import Path

from bus import InputError
from dragonbus.project.boards import BoardKind, for_board
from dragonbus.project.games import for_game

_TEMPLATES = Path(__file__).parent
_ESSENTIAL = ("robot.toml", "strategy.py", "odometer.py", "test_robot.py")
_OPTIONAL = ("README.md", ".gitignore")
"""A repository often begins with its own, which stay as they are."""


def create_project(folder: Path, board: BoardKind = "can", game: str | None = None) -> list[str]:
    """Gives the names of the files that it wrote. It writes all or none, and overwrites nothing."""
    templates = {n: _TEMPLATES / f"{n.lstrip('.')}.template" for n in (*_ESSENTIAL, *_OPTIONAL)}
    files = for_board({name: path.read_text("utf-8") for name, path in templates.items()}, board)
    if game is not None:
        files = for_game(game) | {".gitignore": files[".gitignore"]}
    essential = [*files, "firmware"] if board == "firmware" else files
    if taken := [n for n in essential if n not in _OPTIONAL and os.path.lexists(folder / n)]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}; nothing was written. Choose another name"
        )
    names = [name for name in files if not os.path.lexists(folder / name)]
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(files[name].encode())
    except OSError as error:
        for path in written:
            with contextlib.suppress(OSError):
                path.unlink()
        cause = "a file has that name" if os.path.isfile(folder) else error.strerror
        raise InputError(f"{folder}: cannot make the project there: {cause}") from None
    return names
