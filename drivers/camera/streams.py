"""Opens a network stream with OpenCV, in the way that its codec needs."""

import os
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import cv2

_OPTIONS_VARIABLE = "OPENCV_FFMPEG_CAPTURE_OPTIONS"
# By default FFmpeg studies a stream for seconds. H.264 needs that, to meet a key frame.
_NO_PROBING = "probesize;32|analyzeduration;1"
_TIMEOUT_MS = 1500
_PROBING_TIMEOUT_MS = 8000
_BUFFERED = 0.015  # seconds; a picture that comes sooner than this was waiting for us
_LONGEST_CATCH_UP = 2.0


def is_mjpeg(capture: "cv2.VideoCapture") -> bool:
    import cv2

    codec = int(capture.get(cv2.CAP_PROP_FOURCC)).to_bytes(4, "little", signed=True)
    return codec.upper() in (b"MJPG", b"MJPE")


class StreamOpener:
    """Remembers the codec, since some servers take one connection badly after another."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._expects_mjpeg = url.lower().startswith("http")

    def open(self) -> "cv2.VideoCapture":
        if self._expects_mjpeg:
            capture = self._connect(_NO_PROBING, _TIMEOUT_MS)
            if is_mjpeg(capture):
                return capture
            capture.release()
        capture = self._connect("", _PROBING_TIMEOUT_MS)
        if capture.isOpened():
            self._expects_mjpeg = is_mjpeg(capture)
            _catch_up(capture)
        return capture

    def _connect(self, options: str, timeout_ms: int) -> "cv2.VideoCapture":
        import cv2

        limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, timeout_ms]
        limits += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, _TIMEOUT_MS if options else timeout_ms // 2]
        ours = options and _OPTIONS_VARIABLE not in os.environ
        if ours:
            os.environ[_OPTIONS_VARIABLE] = options
        try:
            return cv2.VideoCapture(self._url, cv2.CAP_FFMPEG, limits)
        finally:
            if ours:
                os.environ.pop(_OPTIONS_VARIABLE, None)


def _catch_up(capture: "cv2.VideoCapture") -> None:
    """Drops the pictures that gathered while FFmpeg studied the stream."""
    began = before = time.monotonic()
    while capture.grab() and (now := time.monotonic()) - began < _LONGEST_CATCH_UP:
        if now - before > _BUFFERED and before > began:  # the first also starts the decoder
            return
        before = now
