"""The `dragonbus` command: what reads its arguments and what prints its answers."""

from dragonbus.cli.app import main

__all__ = ["main"]
