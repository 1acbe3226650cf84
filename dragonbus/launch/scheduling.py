"""Tells Linux which of the robot's processes should run first when several wake at once.

It needs no rights, and changes no process's share of the processor. Later threads inherit it.
"""

import contextlib
import ctypes
import os
import platform
import struct
import sys

SHORT_SLICE_NS = 500_000

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the C library may lack the function
# struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
_ATTRIBUTES = struct.Struct("=IIQiIQQQ")


def set_urgency(urgent: bool) -> None:
    """An urgent process interrupts others when it wakes. Any other waits for a free core or a turn.

    A policy that the user has chosen, as with `chrt`, is left alone.
    """
    if sys.platform != "linux":
        return
    with contextlib.suppress(OSError):
        if os.sched_getscheduler(0) != os.SCHED_OTHER:
            return
        if urgent:
            _shorten_slice()
        else:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _shorten_slice() -> None:
    """Since Linux 6.12, the shorter slice goes first. An older kernel ignores the wish."""
    number = _SCHED_SETATTR.get(platform.machine())
    if number and sys.maxsize > 2**32:  # a 32-bit program has other numbers
        nice = os.getpriority(os.PRIO_PROCESS, 0)
        wish = _ATTRIBUTES.pack(_ATTRIBUTES.size, os.SCHED_OTHER, 0, nice, 0, SHORT_SLICE_NS, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), wish, ctypes.c_long(0))
