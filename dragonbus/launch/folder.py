"""The private folder of the robot that runs in one domain, and the locks that keep it single."""

import fcntl
import os
import shutil
import time
import zlib
from pathlib import Path

from bus import InputError
from bus.net.address import current_domain
from bus.net.directory import user_folder

LOWEST_LOCK = 10  # supervisord's reload closes descriptors from 5 up, and a lock must go too


class RunFolder:
    """Holds the resolved config, the bus address, supervisord's socket and the logs."""

    def __init__(self, domain: str | None = None) -> None:
        self.domain = domain or current_domain()
        self.path = user_folder() / _short(self.domain)
        self._config = self.path / "config.json"
        self._address = self.path / "address"
        self.simulated = self.path / "simulated"
        self.conf = self.path / "supervisord.conf"
        self.socket = self.path / "supervisor.sock"
        self.logs = self.path / "logs"
        self.pid = self.path / "pid"
        """Of supervisord, wherever its own config puts its pid file."""
        self.state = self.path / "state"
        """Latched values and heartbeats. They mean nothing to another run."""

    def heartbeat(self, name: str) -> Path:
        return self.state / f"{name}.beat"

    def log(self, name: str) -> Path:
        return self.logs / f"{name}.log"

    def read_address(self) -> str:
        return self._address.read_text(encoding="utf-8")

    def read_config(self) -> str:
        """Resolved, as JSON."""
        return self._config.read_text(encoding="utf-8")

    def lock(self, timeout: float = 0.0) -> int | None:
        """A descriptor that owns the domain until it is closed, or None if another has it."""
        self.path.mkdir(exist_ok=True)
        # Cleaners of /tmp spare a folder that is locked.
        return _lock(os.open(self.path, os.O_RDONLY), timeout)

    def is_taken(self, timeout: float = 0.0) -> bool:
        """Whether a robot still runs here after `timeout` seconds."""
        if not self.path.is_dir():
            return False
        lock = self.lock(timeout)
        if lock is not None:
            os.close(lock)
        return lock is None

    def begin(self, config_text: str, address: str, *, sim: bool) -> None:
        """Lays the folder out for a new run. The caller holds the lock."""
        previous = self.path / "logs.previous"
        if self.logs.is_dir():
            shutil.rmtree(previous, ignore_errors=True)
            self.logs.rename(previous)
        self.logs.mkdir()
        shutil.rmtree(self.state, ignore_errors=True)
        self.state.mkdir()
        self.pid.unlink(missing_ok=True)
        self.socket.unlink(missing_ok=True)
        self._config.write_text(config_text, encoding="utf-8")
        self._address.write_text(address, encoding="utf-8")
        self.simulated.unlink(missing_ok=True)
        if sim:
            self.simulated.touch()

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def refusal(self) -> InputError:
        return InputError(
            f"a robot is already running in the domain {self.domain!r}; "
            "`dragonbus status` shows it and `dragonbus down` stops it"
        )


def lock_motors(address: str, timeout: float = 0.0) -> int:
    """Claims a CAN bus or a board for this process, whatever its domain, until it is closed."""
    path = user_folder() / f"{_short(address)}.lock"
    lock = _lock(os.open(path, os.O_RDONLY | os.O_CREAT, 0o600), timeout)
    if lock is None:
        raise InputError(
            f"another cand or board service on this machine already drives {address}; stop it first"
        )
    return lock


def _lock(opened: int, timeout: float) -> int | None:
    deadline = time.monotonic() + timeout
    try:
        while True:
            try:
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return fcntl.fcntl(opened, fcntl.F_DUPFD_CLOEXEC, LOWEST_LOCK)
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    return None
                time.sleep(0.02)
    finally:
        os.close(opened)


def _short(name: str) -> str:
    """A file name for any text. A socket's whole path must fit in about 100 bytes."""
    readable = "".join(c if c.isascii() and c.isalnum() else "-" for c in name[:24])
    return f"{readable}-{zlib.crc32(name.encode()):08x}"
