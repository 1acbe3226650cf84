"""Reads the logs that supervisord keeps in the run folder."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

from bus import InputError
from dragonbus.config.layers import suggest
from dragonbus.launch.folder import RunFolder

_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3} ")
_ERROR, _FRAME = "ERROR ", '  File "'
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a log must not steer the terminal


class Logs:
    """One process's log or, without a name, all of them in the order of time."""

    def __init__(self, folder: RunFolder, name: str | None = None) -> None:
        self._folder = folder
        self._name = name
        self._read: dict[Path, tuple[int, int]] = {}
        names = [path.stem for path in folder.logs.glob("*.log")]
        if not names:
            raise InputError(f"no robot has run in the domain {folder.domain!r}, so it has no logs")
        if name is not None and name not in names:
            raise InputError(f"no log is named {name!r}; {suggest(name, names)}")

    def new_lines(self) -> list[str]:
        """Those that the last call did not give."""
        if self._name:
            return self._new_lines(self._folder.log(self._name))
        stamped = []
        for path in sorted(self._folder.logs.glob("*.log")):
            stamp = ""
            for line in self._new_lines(path):
                stamp = found[0] if (found := _STAMP.match(line)) else stamp
                stamped.append((stamp, f"{path.stem:12} {line}"))
        return [line for _, line in sorted(stamped, key=lambda pair: pair[0])]

    def follow(self) -> Iterator[str]:
        while True:
            yield from self.new_lines()
            time.sleep(0.2)

    def _new_lines(self, path: Path) -> list[str]:
        try:
            with path.open("rb") as file:
                inode = path.stat().st_ino
                known, offset = self._read.get(path, (inode, 0))
                offset = file.seek(offset if known == inode else 0)  # another file, after rotation
                whole, newline, _ = file.read().rpartition(b"\n")
        except FileNotFoundError:
            return []
        self._read[path] = inode, offset + len(whole) + len(newline)
        return [
            _CONTROL.sub("\ufffd", line.decode(errors="replace")) for line in whole.splitlines()
        ]


def log_tail(folder: RunFolder, name: str) -> str:
    """The last error of a log or else its last entry, indented. Of a traceback, only its end."""
    return "\n".join(f"  {line}" for line in _last_entry(folder, name)[-8:])


def last_error(folder: RunFolder, name: str) -> str:
    """The last error of a log in one line; empty if it has none."""
    first, *rest = _last_entry(folder, name) or [""]
    if first.startswith(_FRAME):
        return next((line for line in rest if not line.startswith(" ")), "")
    return first.removeprefix(_ERROR) if first.startswith(_ERROR) else ""


def _last_entry(folder: RunFolder, name: str) -> list[str]:
    lines = Logs(folder, name).new_lines() if folder.log(name).exists() else []
    entries = [index for index, line in enumerate(lines) if _STAMP.match(line)]
    errors = [index for index in entries if f" {_ERROR}" in lines[index]]
    first = (errors or entries or [0])[-1]
    last = next((index for index in entries if index > first), len(lines))
    entry = [_STAMP.sub("", line) for line in lines[first:last]]
    frames = [index for index, line in enumerate(entry) if line.startswith(_FRAME)]
    return entry[frames[-1] :] if frames else entry
