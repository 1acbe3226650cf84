"""Who on this host takes messages directly, as the broker writes it and publishers read it.

It is a file and a shared counter, not a message. So a subscription is in force for every
publisher as soon as the broker has acted on it, however busy that publisher is.
"""

import contextlib
import fcntl
import hashlib
import mmap
import os
import secrets
import shutil
import stat
import sys
from pathlib import Path

import msgspec

from bus.errors import InputError
from bus.topic import Subscription


class Member(msgspec.Struct, frozen=True):
    """A process with a socket of its own."""

    subscriptions: list[Subscription]
    deep: bool
    holds_back_publishers: bool


class Directory(msgspec.Struct, frozen=True):
    run: int  # tells one broker from the next
    members: dict[int, Member]  # by session
    through_broker: list[str]  # patterns that the broker needs for others, or for a history


_decode = msgspec.msgpack.Decoder(Directory).decode


def user_folder() -> Path:
    """Only this user can open it, which is all that guards the sockets inside."""
    # Not TMPDIR or XDG_RUNTIME_DIR: a boot service and a login shell must agree on the place.
    folder = Path(f"/tmp/dragonbus-{os.getuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder}: must be a folder that only you can open; remove it")
    return folder


class BusFolder:
    """The sockets and the directory of one bus. The last process to leave it removes it."""

    def __init__(self, address: str, *, create: bool) -> None:
        """Raises OSError if it is not there, or InputError if it is not safe."""
        # Two network namespaces may have the same address and share /tmp.
        network = os.stat("/proc/self/ns/net").st_ino if sys.platform == "linux" else 0
        name = hashlib.sha256(f"{address} {network}".encode()).hexdigest()[:16]
        self.path = user_folder() / f"bus.{name}"
        if create:
            for other in self.path.parent.glob("bus.*"):
                _remove_if_unused(other)
        self._lock = self._enter(create)
        try:
            counter = os.open(self.path / "changes", os.O_RDWR | os.O_CREAT, 0o600)
            with open(counter, "r+b") as file:
                if create and not os.fstat(counter).st_size:
                    file.write(bytes(8))  # really written, so that a full disk fails here
                    file.flush()
                self.changes = memoryview(mmap.mmap(counter, 8)).cast("Q")
                """Its one item counts the versions of the directory."""
        except (OSError, ValueError) as error:
            os.close(self._lock)
            raise OSError(str(error)) from None

    def socket(self, session: int) -> Path:
        return self.path / f"{session:x}.sock"

    def read(self) -> Directory | None:
        try:
            return _decode((self.path / "directory").read_bytes())
        except (OSError, msgspec.DecodeError):
            return None

    def write(self, directory: Directory) -> None:
        draft = self.path / f"draft.{secrets.token_hex(4)}"
        draft.write_bytes(msgspec.msgpack.encode(directory))
        draft.replace(self.path / "directory")
        self.changes[0] += 1

    def close(self) -> None:
        os.close(self._lock)
        _remove_if_unused(self.path)

    def _enter(self, create: bool) -> int:
        while True:
            if create:
                self.path.mkdir(mode=0o700, exist_ok=True)
            try:
                lock = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
            except FileNotFoundError:
                if create:
                    continue
                raise
            fcntl.flock(lock, fcntl.LOCK_SH)
            with contextlib.suppress(FileNotFoundError):
                if os.fstat(lock).st_ino == self.path.stat().st_ino:
                    return lock
            os.close(lock)  # it was being removed


def _remove_if_unused(path: Path) -> None:
    with contextlib.suppress(OSError):
        lock = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(lock).st_ino == path.stat().st_ino:
                shutil.rmtree(path)
        finally:
            os.close(lock)
