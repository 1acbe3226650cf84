"""The decorators that compile the planner's inner loops and keep them on disk."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OPTIONS = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that makes no array. It counts no references, so calls are cheap."""
    return cast(Callable[Arguments, Result], numba.njit(**_OPTIONS, _nrt=False)(function))


def allocating_kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    return cast(Callable[Arguments, Result], numba.njit(**_OPTIONS)(function))


def _drop_stale_caches() -> None:
    """numba notices a change to a kernel's own file, but not to the files that it calls into.

    So a change to any file of this package, in whichever folder, has every kernel compiled anew.
    Only `localization` is left out: it has no kernel, and no kernel may import it.
    """
    package, now, changed = Path(__file__).parent, time.time(), 0.0
    for source in package.rglob("*.py"):
        if source.parent.name == "localization":
            continue
        with contextlib.suppress(OSError):  # an editor's lock file is a link to nowhere
            # A file from the future, as on a board with no clock, would do so at every start.
            if (modified := source.stat().st_mtime) < now:
                changed = max(changed, modified)
    for index in package.rglob("*.nbi"):
        with contextlib.suppress(OSError):  # another process may have dropped it already
            if index.stat().st_mtime < changed:
                index.unlink()


_drop_stale_caches()
