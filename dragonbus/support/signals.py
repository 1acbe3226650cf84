"""The ways in which a command answers SIGTERM and its kin."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from bus.net.poller import stopped_by_signals


@contextlib.contextmanager
def exit_on_signals() -> Iterator[None]:
    """Makes SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that we leave last."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    endings = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]
    for number in endings:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in endings:
            signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def stop_signal() -> Iterator[threading.Event]:
    """An event that SIGTERM and SIGINT set, in place of ending the process."""
    stop = threading.Event()
    # From a thread, because the handler may interrupt this one while it holds the event's lock.
    with stopped_by_signals(lambda: threading.Thread(target=stop.set).start()):
        yield stop


@contextlib.contextmanager
def termination_as_ctrl_c() -> Iterator[None]:
    """Makes SIGTERM raise KeyboardInterrupt, for work that reports what it has finished."""
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
