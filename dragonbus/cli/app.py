"""Gathers the commands and turns errors into exit codes."""

import contextlib
import importlib
import importlib.util
import os
import pkgutil
import signal
import sys
from pathlib import Path

import typer

from dragonbus.cli import commands
from services.support.shadowing import warn_of_hidden


class _Tools:
    """A game may not import this package, so its commands find these in `typer.Context.obj`."""

    @staticmethod
    def read_text(path: Path) -> str:
        from dragonbus.support.textfile import read_text

        return read_text(path)


def _command_modules() -> list[str]:
    """Each has a Typer `app`: those of `dragonbus.cli.commands`, and any game's `commands.py`."""
    own = [f"{commands.__name__}.{found.name}" for found in pkgutil.iter_modules(commands.__path__)]
    games = importlib.util.find_spec("games")
    folders = (games and games.submodule_search_locations) or ()
    files = sorted(file for folder in folders for file in Path(folder).glob("*/commands.py"))
    return [*own, *(f"games.{file.parent.name}.commands" for file in files)]


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Robot software whose services run unchanged live, in simulation and in replay.",
        epilog="Example: dragonbus demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"obj": _Tools},
    )
    for module in _command_modules():
        app.add_typer(importlib.import_module(module).app)
    return app


def main() -> None:
    # Our arrays are small: a pool of BLAS threads in each process would only spin.
    for pool in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(pool, "1")
    # A shell starts a background job with SIGINT ignored, yet scripts stop our commands with it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(FileNotFoundError):  # the present folder was deleted
        warn_of_hidden(Path.cwd())
    try:
        build_app()(prog_name="dragonbus")
    except Exception as error:
        from bus import BusError, InputError  # late, because --help should not wait for numpy

        if not isinstance(error, InputError | BusError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
