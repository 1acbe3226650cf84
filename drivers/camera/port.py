"""A camera through OpenCV capture: write GRAB, then read one fresh picture as a JPEG."""

import errno
import logging
import os
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.camera import pi_camera
from drivers.camera.pi_camera import PiCamera
from drivers.camera.streams import StreamOpener, is_mjpeg
from drivers.errors import PortError

if TYPE_CHECKING:
    import cv2

GRAB = b"grab"
IDLE_RELEASE = 1.5
"""Seconds without a request after which a live source is let go, and costs nothing."""

_JPEG_QUALITY = 92
_JPEG_START = b"\xff\xd8"
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp")
_logger = logging.getLogger("dragonbus.camera")


class CameraPort:
    """`source` is a device (0, /dev/video0), a stream's URL, a video file or a folder of pictures.

    `rpicam`, or `rpicam:1` for the second, is a Raspberry Pi's camera module.
    A file or folder gives its next picture at each request, and starts again after the last.
    `size` is the (width, height) to ask of a device.
    """

    def __init__(self, source: str, size: tuple[int, int] | None = None) -> None:
        self.source = f"/dev/video{source}" if source.isdecimal() else source
        self.size = size
        self._is_stream = "://" in source
        self._is_device = self.source.startswith("/dev/") and not source.startswith("/dev/shm/")
        self._capture: cv2.VideoCapture | None = None
        self._streams = StreamOpener(source)
        self._pi_camera: PiCamera | None = None
        self._reconnects_quickly = True
        self._pictures: list[Path] = []
        self._wanted = threading.Event()
        self._last_wanted = 0.0
        self._is_open = False
        self._undecoded = False

    def open(self) -> None:
        self.close()
        if Path(self.source).is_dir():
            # A Mac leaves a hidden `._a.jpg`, which is no picture, beside each file that it copies.
            files = sorted(Path(self.source).glob("[!.]*"))
            self._pictures = [path for path in files if path.suffix.lower() in _PICTURE_SUFFIXES]
            if not self._pictures:
                raise PortError(self.source, "holds no pictures")
        elif pi_camera.ADDRESS.fullmatch(self.source):
            self._pi_camera = PiCamera(self.source, self.size)
        else:
            self._capture = self._connect()
        self._last_wanted = time.monotonic()
        self._is_open = True

    def write(self, data: bytes) -> None:
        self._require_open()
        if GRAB in data:
            self._wanted.set()

    def read(self, timeout: float) -> bytes:
        self._require_open()
        deadline = time.monotonic() + timeout
        if self._pi_camera:
            return self._from_pi_camera(self._pi_camera, deadline)
        grabbed = False
        while (self._is_stream or self._is_device) and self._capture and not self._wanted.is_set():
            if self._reconnects_quickly and time.monotonic() - self._last_wanted > IDLE_RELEASE:
                self._release()
            elif time.monotonic() >= deadline:
                return b""
            elif not self._capture.grab():  # keeps the source's buffers empty of old pictures
                raise self._no_picture()
            else:
                grabbed = True  # if it was asked for meanwhile, this picture is the answer
        if not self._wanted.wait(max(deadline - time.monotonic(), 0)):
            if self._is_device:
                self._check_readable()  # notices an unplugged camera even while idle
            return b""
        self._wanted.clear()
        picture = self._next_file() if self._pictures else self._next_frame(grabbed)
        self._last_wanted = time.monotonic()
        return picture

    def close(self) -> None:
        self._is_open = False
        self._wanted.clear()
        self._release()
        camera, self._pi_camera = self._pi_camera, None
        if camera is not None:
            camera.close()

    def _connect(self) -> "cv2.VideoCapture":
        import cv2

        # While the camera is absent, each try would add their lines to the log.
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        if self._is_stream:
            capture = self._streams.open()
        else:
            self._check_readable()  # OpenCV would not say what is wrong
            if self._is_device and pi_camera.is_module(self.source):
                raise PortError(self.source, pi_camera.ADVICE)
            backend = cv2.CAP_V4L2 if self._is_device else cv2.CAP_ANY
            capture = cv2.VideoCapture(os.path.realpath(self.source), backend)
        if not capture.isOpened():
            raise PortError(self.source, "OpenCV cannot open it")
        if self._is_device and self.size:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self.size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self.size[1])
        # An MJPEG stream's packets are JPEGs already: pass them on without decoding.
        mjpeg = self._is_stream and is_mjpeg(capture)
        self._undecoded = mjpeg and capture.set(cv2.CAP_PROP_FORMAT, -1)
        self._reconnects_quickly = mjpeg or not self._is_stream  # else it waits for a key frame
        return capture

    def _next_frame(self, grabbed: bool) -> bytes:
        grabbed = grabbed and self._capture is not None
        self._capture = self._capture or self._connect()
        found, picture = self._capture.retrieve() if grabbed else self._capture.read()
        if not found and not (self._is_stream or self._is_device):
            self._release()
            self._capture = self._connect()
            found, picture = self._capture.read()
        if not found:
            raise self._no_picture()
        return picture.tobytes() if self._undecoded else _to_jpeg(picture)

    def _next_file(self) -> bytes:
        while self._pictures:
            path = self._pictures.pop(0)
            if picture := _read_picture(path):
                self._pictures.append(path)
                return picture
            _logger.warning("%s is not a picture, and is left out", path)
        raise PortError(self.source, "holds no pictures")

    def _from_pi_camera(self, camera: PiCamera, deadline: float) -> bytes:
        """It runs all the time, since it takes seconds to start and to find its exposure."""
        while not self._wanted.is_set():
            if time.monotonic() >= deadline:
                return b""
            camera.wait_for_picture()
        self._wanted.clear()
        camera.wait_for_picture()
        return camera.newest

    def _check_readable(self) -> None:
        try:
            os.stat(self.source)
            if not os.access(self.source, os.R_OK):
                raise PermissionError(errno.EACCES, "")
        except OSError as error:
            raise PortError(self.source, error) from error

    def _release(self) -> None:
        capture, self._capture = self._capture, None
        if capture is not None:
            capture.release()

    def _require_open(self) -> None:
        if not self._is_open:
            raise PortError(self.source, "not open")

    def _no_picture(self) -> OSError:
        return PortError(self.source, "gives no picture")


def _read_picture(path: Path) -> bytes:
    """As a JPEG, or nothing if the file is gone or is no picture."""
    import cv2

    try:
        data = path.read_bytes()
    except OSError:
        return b""
    if data.startswith(_JPEG_START):
        return data
    picture = cv2.imread(str(path))
    return b"" if picture is None else _to_jpeg(picture)


def _to_jpeg(picture: "cv2.typing.MatLike") -> bytes:
    import cv2

    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()
