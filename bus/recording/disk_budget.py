"""Names the recorder's files, and keeps them within their share of the disk."""

import contextlib
import datetime
import itertools
import logging
import re
import shutil
from pathlib import Path

from bus.recording.mcap_writer import try_lock
from bus.recording.settings import RecorderSettings

MEGABYTE = 1_000_000

_OWN_NAME = re.compile(r"\d{8}-\d{6}-(?:run(\d{4,9})-)?[\w-]+\.mcap")
_NEARLY = 0.9
_logger = logging.getLogger("dragonbus.recorder")


def new_path(settings: RecorderSettings, label: str) -> Path:
    """A name that no recording has yet."""
    words = re.sub(r"[^\w-]+", "_", label)[:60] or "robot"
    folder = Path(settings.folder).expanduser()
    run = 1 + max(map(_run_number, _own_files(folder)), default=0)
    dated = folder / f"{datetime.datetime.now():%Y%m%d-%H%M%S}-run{run:04}-{words}.mcap"
    first = (Path(settings.file) if settings.file else dated).expanduser()
    later = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))
    return next(path for path in itertools.chain([first], later) if not _size(path))


def _own_files(folder: Path) -> list[Path]:
    """Oldest first, by their run numbers: a computer with no clock has its dates in any order."""
    found = []
    with contextlib.suppress(OSError):
        found = [path for path in folder.glob("*.mcap") if _OWN_NAME.fullmatch(path.name)]
    return sorted(found, key=lambda path: (_run_number(path), path.stem))


def _run_number(path: Path) -> int:
    """0 for a file that was named before they had numbers."""
    named = _OWN_NAME.fullmatch(path.name)
    return int(named[1] or 0) if named else 0


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


class DiskBudget:
    """Only files with the names that `new_path` gives are ever counted or deleted."""

    def __init__(self, settings: RecorderSettings, path: Path) -> None:
        self._settings = settings
        self._path = path
        self._others = 0
        self._nearly_full = False
        self._recount()

    @property
    def warning(self) -> str | None:
        """Set when the room will soon be gone."""
        return "the room for recordings is nearly used up" if self._nearly_full else None

    def refusal(self, size: int) -> str | None:
        """Why a file of this size may not grow, after any deleting that is allowed."""
        if self._shortage(size) is None:
            return None
        for path in self._recount():
            if not self._settings.delete_oldest or self._shortage(size) is None:
                break
            self._delete(path)
        return self._shortage(size)

    def _shortage(self, size: int) -> str | None:
        settings = self._settings
        used = (self._others + size) / MEGABYTE
        free = shutil.disk_usage(self._path.parent).free / MEGABYTE
        tight = used > _NEARLY * settings.budget_mb or free < 2 * settings.keep_free_mb
        self._nearly_full = tight and not (settings.delete_oldest and self._others)
        if used >= settings.budget_mb:
            return f"the disk budget of {settings.budget_mb:g} MB is full"
        if free < settings.keep_free_mb:
            return f"the disk is full (under {settings.keep_free_mb:g} MB free)"
        return None

    def _recount(self) -> list[Path]:
        """The other recordings, oldest first."""
        found = [] if self._settings.file else _own_files(self._path.parent)
        others = [path for path in found if path != self._path]
        self._others = sum(map(_size, others))
        return others

    def _delete(self, path: Path) -> None:
        with contextlib.suppress(OSError), path.open("rb") as file:
            if try_lock(file):  # else another recorder is writing it
                size = _size(path)
                path.unlink()
                self._others -= size
                _logger.warning("deleted %s to make room", path)
