"""What `new --game` writes: a team's own copy of a shipped game's robot and first strategy."""

import importlib.util
from pathlib import Path
from typing import Any

import tomlkit

from bus import InputError
from configs.names import suggest
from dragonbus.config import shipped_configs
from dragonbus.config.layers import SHIPPED
from dragonbus.project.boards import ADAPTER

_MARK = "# `dragonbus new --game` copies this strategy, and the tables from here on: "


def starter_games() -> list[str]:
    """The shipped configs that say what a team's copy begins with."""
    return [name for name in shipped_configs() if _MARK in _text_of(name)]


def for_game(typed: str) -> dict[str, str]:
    """From each file's name to its text."""
    game, known = typed.strip().lower(), starter_games()
    if game not in known:
        raise InputError(f"--game: no project for {typed[:80]!r}; {suggest(game, known)}")
    text = _text_of(game)
    strategy, _, robot = text.partition(_MARK)[2].partition("\n")
    shipped: Any = tomlkit.parse(text)
    strategy_module, chart = shipped["match"]["strategies"][strategy].split(":")
    board_module, board = shipped["services"]["board"].split(":")
    words = {"game": game, "strategy": strategy, "chart": chart, "board": board}
    files = {
        name: (Path(__file__).parent / f"game_{name}.template").read_text("utf-8").format(**words)
        for name in ("robot.toml", "test_robot.py", "README.md")
    }
    files["robot.toml"] += robot
    return files | {"strategy.py": _source_of(strategy_module), ADAPTER: _source_of(board_module)}


def _text_of(config: str) -> str:
    return (SHIPPED / f"{config}.toml").read_text("utf-8")


def _source_of(module: str) -> str:
    spec = importlib.util.find_spec(module)
    assert spec and spec.origin
    return Path(spec.origin).read_text("utf-8")
