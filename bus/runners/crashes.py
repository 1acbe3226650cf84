"""What a runner makes of an exception in a service."""

import traceback

from bus.own_code import own_place


def as_crash(error: Exception | SystemExit) -> Exception:
    """A service's `sys.exit()` would end a whole match in silence, so it counts as an exception."""
    if isinstance(error, Exception):
        return error
    crash = RuntimeError(f"it called sys.exit({error}), but only its runner may end a service")
    crash.__cause__ = error
    return crash.with_traceback(error.__traceback__)


def raised_at(error: BaseException) -> str:
    """`file:line` of the team's code that is nearest to where it was raised."""
    frames = list(traceback.walk_tb(error.__traceback__))
    return own_place((frame.f_code.co_filename, line) for frame, line in reversed(frames))
