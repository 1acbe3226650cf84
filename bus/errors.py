"""The errors that a program on the bus can meet."""

import contextlib
from collections.abc import Iterator
from pathlib import Path


class InputError(Exception):
    """Something that a user typed or saved cannot be used. The text says where, and why."""


class BusError(Exception):
    """The bus refuses what was asked of it."""


class MessageError(BusError):
    """A message cannot be encoded or decoded."""


class BacklogFull(BusError):
    """A reliable publisher is too far ahead of its subscribers; nothing was sent."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write `path` into an error for the user."""
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        if isinstance(error, FileExistsError) and path.exists():  # and not a folder on its way
            cause = "exists, and is never overwritten; choose another name"
        raise InputError(f"{path}: {cause}") from None
