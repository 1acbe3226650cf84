"""A Raspberry Pi camera module, through the `rpicam-vid` program of Raspberry Pi OS.

Its /dev/video0 gives only raw sensor data, which libcamera alone can turn into a picture.
"""

import os
import re
import select
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from drivers.errors import PortError

ADDRESS = re.compile(r"rpicam(?::(\d+))?", re.IGNORECASE)
ADVICE = 'a Raspberry Pi camera module needs devices.camera = "rpicam"'

_PROGRAMS = ("rpicam-vid", "libcamera-vid")  # the second is its name before Bookworm
_RECEIVERS = ("unicam", "rp1-cfe", "bcm2835-isp", "pispbe")
_NAMES = Path("/sys/class/video4linux")
_FRAME_RATE = 15
_START_TIMEOUT = 6.0
_PICTURE_TIMEOUT = 1.5
_MOST_BYTES = 32 * 1024 * 1024
_START, _END = b"\xff\xd8\xff", b"\xff\xd9"


def is_module(device: str) -> bool:
    """Whether a /dev/video device is a part of a Raspberry Pi's own camera pipeline."""
    try:
        name = (_NAMES / Path(device).resolve().name / "name").read_text()
    except OSError:
        return False
    return name.startswith(_RECEIVERS)


class PiCamera:
    """The running program. It ends by itself when our end of its pipe closes."""

    def __init__(self, address: str, size: tuple[int, int] | None) -> None:
        self.newest = b""
        self._address = address
        self._unread = bytearray()
        program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
        if program is None:
            raise PortError(address, "no rpicam-vid; run `sudo apt install rpicam-apps-lite`")
        width, height = size or (640, 480)
        options = {
            "camera": address.partition(":")[2] or 0,
            "timeout": 0,
            "codec": "mjpeg",
            "quality": 90,
            "width": width,
            "height": height,
            "framerate": _FRAME_RATE,
            "output": "-",
        }
        words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [program, "--nopreview", "--flush", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._log,
        )
        try:
            self.wait_for_picture(_START_TIMEOUT)
        except OSError:
            self.close()
            raise

    def wait_for_picture(self, timeout: float = _PICTURE_TIMEOUT) -> None:
        """Sets `newest` to a picture that it has not held before. Raises PortError."""
        assert self._process.stdout is not None
        pipe, deadline = self._process.stdout.fileno(), time.monotonic() + timeout
        while not self._take_picture():
            left = deadline - time.monotonic()
            data = left > 0 and select.select([pipe], [], [], left)[0] and os.read(pipe, 1 << 20)
            if not data or len(self._unread) > _MOST_BYTES:
                raise PortError(self._address, self._complaint() or "gives no picture")
            self._unread += data

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdout:
            self._process.stdout.close()
        self._log.close()

    def _take_picture(self) -> bool:
        end = self._unread.rfind(_END)
        start = self._unread.rfind(_START, 0, max(end, 0))
        if start >= 0:
            self.newest = bytes(self._unread[start : end + len(_END)])
            del self._unread[: end + len(_END)]
        return start >= 0

    def _complaint(self) -> str:
        size = os.fstat(self._log.fileno()).st_size
        tail = os.pread(self._log.fileno(), 2000, max(0, size - 2000)).decode(errors="replace")
        return next((line.strip() for line in reversed(tail.splitlines()) if "ERROR" in line), "")
