"""The `dragonbus` command: what reads its arguments and what prints its answers."""

import sys

from dragonbus.support import hash_seed

__all__ = ["main"]

_RUN_SERVICES = ("match", "run", "verify")


def main() -> None:
    """Runs the command that `sys.argv` names."""
    if sys.argv[1:2] and sys.argv[1] in _RUN_SERVICES:
        hash_seed.restart_with(hash_seed.chosen())  # before any import that would be paid twice
    from dragonbus.cli import app

    app.main()
