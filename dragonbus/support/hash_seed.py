"""Pins Python's hash seed, on which the order of a set of strings depends.

Python takes it from the environment as it starts, so this module must be quick to import.
"""

import os
import sys

CHOICE_VARIABLE = "DRAGONBUS_HASH_SEED"


def chosen() -> str:
    """The value of PYTHONHASHSEED for a process that runs services."""
    typed = os.environ.get(CHOICE_VARIABLE, "")
    return typed if typed.isascii() and typed.isdecimal() and int(typed[:11]) < 2**32 else "0"


def restart_with(seed: str) -> None:
    """Runs this `dragonbus` command afresh, unless it has that seed or a debugger would be lost."""
    program, *words = sys.argv
    is_command = os.path.basename(program.removesuffix("/__main__.py")) == "dragonbus"
    is_watched = sys.gettrace() or sys.getprofile() or {"pdb", "pydevd"} & sys.modules.keys()
    if os.environ.get("PYTHONHASHSEED") == seed or sys.flags.ignore_environment:
        return
    if is_command and words and sys.orig_argv[-len(words) :] == words and not is_watched:
        environment = os.environ | {"PYTHONHASHSEED": seed, CHOICE_VARIABLE: seed}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)
