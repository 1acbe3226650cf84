"""Says how to install the optional parts."""

import importlib.util
import shlex
import sys
from importlib import metadata

from bus import InputError

_MARKER_MODULES = {"monitor": "aiohttp", "cluster": "distributed"}
"""A module that each extra brings."""


def missing(extra: str) -> str | None:
    """How to install an extra, or None if it is there.

    The command names the extra's own requirements, because no package index has dragonbus.
    """
    if importlib.util.find_spec(_MARKER_MODULES[extra]) is not None:
        return None
    command = shlex.join([sys.executable, "-m", "pip", "install", *_requirements(extra)])
    return f"the extra dragonbus[{extra}] is not installed; install it with: {command}"


def require(extra: str) -> None:
    if advice := missing(extra):
        raise InputError(advice)


def _requirements(extra: str) -> list[str]:
    try:
        listed = metadata.requires("dragonbus") or []
    except metadata.PackageNotFoundError:  # run from a checkout that was never installed
        listed = []
    own = [line.partition(";")[0].strip() for line in listed if f'extra == "{extra}"' in line]
    return own or [_MARKER_MODULES[extra]]
