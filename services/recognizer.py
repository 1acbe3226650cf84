"""The base of a recogniser: it fetches pictures, and a game finds things in them."""

import math
from collections.abc import Iterable
from typing import Annotated, TypeVar

import cv2
import msgspec
import numpy as np

from bus import Service, Settings, UInt8Array, every, on
from configs.sections import Devices, Robot
from drivers.camera.port import GRAB, CameraPort
from services import topics
from services.lamps import Lamp

__all__ = ["Recognizer", "RecognizerSettings"]

DEVICE = "camera"
_WATCHED_FOR = 2.0
_PICTURE_TIMEOUT = 1.0


class RecognizerSettings(Settings):
    """The `[recognizer]` table. Subclass it to add keys for your own recogniser."""

    devices: Devices = Devices()
    robot: Robot = Robot()
    rate: Annotated[float, msgspec.Meta(ge=0.1, le=60)] = 5.0
    """The most pictures that it processes in a second."""
    active: bool = True
    """Whether it processes pictures from the start, before a strategy pauses or resumes it."""

    def port(self) -> CameraPort:
        """Returns the port from which pictures are read: the camera at `devices.camera`."""
        return CameraPort(self.devices.camera, self.robot.camera.pixels)


def decode_picture(jpeg: bytes, flags: int = cv2.IMREAD_COLOR) -> UInt8Array | None:
    try:
        picture = cv2.imdecode(np.frombuffer(jpeg, np.uint8), flags)
    except cv2.error:
        return None
    return None if picture is None else np.asarray(picture, np.uint8)


def shape_problem(picture: UInt8Array, size: tuple[int, int], table: str = "robot.camera") -> str:
    """What to do if resizing the picture to `size` would distort it; else nothing."""
    height, width = picture.shape[:2]
    same_shape = math.isclose(width / height, size[0] / size[1], rel_tol=0.02)
    return "" if same_shape else f"set {table}.pixels = [{width}, {height}]"


C = TypeVar("C", bound=RecognizerSettings)


class Recognizer(Service[C]):
    """The base class of a service that finds things in camera pictures. Override `recognize`."""

    @classmethod
    def settings_class(cls) -> type[Settings]:
        return super().settings_class() or RecognizerSettings

    def recognize(self, picture: UInt8Array) -> Iterable[topics.Mark] | None:
        """Override it to examine a BGR picture of `robot.camera.pixels`, and publish the result.

        Return `Mark`s to have the monitor draw them on the picture.
        """
        return None

    def start(self) -> None:
        """Opens the camera. If you override it, call `super().start()`."""
        self.active = self.config.active
        self._lamp = Lamp(self, "camera")
        self._watched_until = self._asked_at = -math.inf
        self._waiting_since = math.inf
        self._shape_problem = ""
        self._fault: str | None = "not opened yet"
        self.open_device(DEVICE, self.config.port(), self._receive, self._note_state)
        self.repeat(1 / self.config.rate, self._request_picture)

    @on(topics.RECOGNIZE)
    def pause_or_resume(self, request: topics.Recognize) -> None:
        self.active = request.active

    @on(topics.FRAME_REQUEST)
    def note_watcher(self, _: topics.FrameRequest) -> None:
        self._watched_until = self.now + _WATCHED_FOR

    def _note_state(self, fault: str | None) -> None:
        self._fault = fault
        self._asked_at = -math.inf

    def _request_picture(self) -> None:
        """One request at a time, so that a slow recogniser gets fresh pictures and no queue."""
        if not (self.active or self.now < self._watched_until):
            self._waiting_since = math.inf
        elif not self._fault and self.now - self._asked_at > _PICTURE_TIMEOUT:
            self._asked_at = self.now
            self._waiting_since = min(self._waiting_since, self.now)
            self.write(DEVICE, GRAB)

    def _receive(self, jpeg: bytes) -> None:
        self._asked_at = -math.inf
        marks: tuple[topics.Mark, ...] = ()
        if self.active:
            picture = decode_picture(jpeg)
            if picture is None:
                return
            marks = self._look_at(picture)
        self._waiting_since = math.inf
        if self.now < self._watched_until:
            self.publish(topics.FRAME, topics.Frame(jpeg, marks))

    def _look_at(self, picture: UInt8Array) -> tuple[topics.Mark, ...]:
        size, (height, width) = self.config.robot.camera.pixels, picture.shape[:2]
        self._shape_problem = shape_problem(picture, size)
        if (width, height) != size:
            picture = np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.uint8)
        across, down = width / size[0], height / size[1]
        return tuple(
            topics.Mark(mark.label, mark.x * across, mark.y * down, mark.radius * across)
            for mark in self.recognize(picture) or ()
        )

    @every(0.5)
    def light_lamp(self) -> None:
        if self._fault:
            self._lamp.show("red", self._fault)
        elif self.now - self._waiting_since > _PICTURE_TIMEOUT:
            self._lamp.show("red", "no pictures")
        elif self._shape_problem:
            self._lamp.show("yellow", self._shape_problem)
        else:
            self._lamp.show("green", "" if self.active else "paused")
