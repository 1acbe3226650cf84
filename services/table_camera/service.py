"""The service of the camera beside the table."""

import math

import cv2
import numpy as np

from bus import Service, Settings, UInt8Array, every, on
from configs.cameras import TableCameraSettings, read_lens
from configs.sections import Devices, Match, Table
from drivers.camera.port import GRAB, CameraPort
from services import topics
from services.lamps import Lamp
from services.recognizer import decode_picture, shape_problem
from services.table_camera.watcher import TableWatcher

DEVICE = "table_camera"
_PICTURE_TIMEOUT = 1.5
_KNOCK_SHOWN = 5.0


class ServiceSettings(Settings):
    table_camera: TableCameraSettings = TableCameraSettings()
    devices: Devices = Devices()
    table: Table = Table()
    match: Match = Match()

    def __post_init__(self) -> None:
        self.table.tags.check_teams(self.match.teams)
        least = 2 if self.table_camera.lens else 3
        if len(self.table.tags.mat) < least:
            raise ValueError(f"it needs {least} or more tags in table.tags.mat to find its pose")

    def port(self) -> CameraPort:
        return CameraPort(self.devices.table_camera, self.table_camera.pixels)


def at_size(grey: UInt8Array, pixels: tuple[int, int]) -> UInt8Array:
    """The picture with that width and height."""
    if grey.shape[::-1] == pixels:
        return grey
    return np.asarray(cv2.resize(grey, pixels, interpolation=cv2.INTER_AREA), np.uint8)


class TableCamera(Service[ServiceSettings]):
    """Publishes what each picture shows. It runs on any host, and nothing waits for it."""

    def start(self) -> None:
        config, camera = self.config, self.config.table_camera
        lens = read_lens(camera.lens, camera.pixels) if camera.lens else None
        self.watcher = TableWatcher(config.table, lens, camera.pixels, camera.rate)
        self._lamp = Lamp(self, "table camera")
        self._team, self._round = config.match.team, 0
        self._asked_at = self._knocked_at = -math.inf
        self._heard_at = self.now
        self._fault: str | None = "not opened yet"
        self._wrong_shape = ""
        self.open_device(DEVICE, config.port(), self._receive, self._note_state)
        self.repeat(1 / camera.rate, self._request_picture)

    @on(topics.MATCH)
    def note_match(self, match: topics.MatchState) -> None:
        if match.round != self._round:
            self.watcher.forget()
        self._team, self._round = match.team, match.round

    def _note_state(self, fault: str | None) -> None:
        self._fault, self._asked_at = fault, -math.inf

    def _request_picture(self) -> None:
        if not self._fault and self.now - self._asked_at > _PICTURE_TIMEOUT:
            self._asked_at = self.now
            self.write(DEVICE, GRAB)

    def _receive(self, jpeg: bytes) -> None:
        self._asked_at, camera = -math.inf, self.config.table_camera
        grey = decode_picture(jpeg, cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION)
        if grey is None:
            return
        self._heard_at = self.now
        self._wrong_shape = shape_problem(grey, camera.pixels, "table_camera")
        if self._wrong_shape:
            return
        grey, knocks = at_size(grey, camera.pixels), self.watcher.camera.knocks
        if view := self.watcher.look(grey, self.now - camera.latency, self._team):
            self.publish(topics.TABLE_VIEW, view)
        if self.watcher.camera.knocks != knocks:
            self._knocked_at = self.now

    @every(0.5)
    def light_lamp(self) -> None:
        watcher, camera = self.watcher, self.watcher.camera
        if self._fault or self._wrong_shape:
            self._lamp.show("red", self._fault or self._wrong_shape)
        elif self.now - self._heard_at > _PICTURE_TIMEOUT + 1 / self.config.table_camera.rate:
            self._lamp.show("red", "no pictures")
        elif watcher.pose is None:
            cause = "knocked: " * camera.in_doubt
            self._lamp.show("red", f"{cause}it must see {camera.needed} of the mat's tags")
        elif not watcher.detections:
            self._lamp.show("red", "it sees no tags: is it covered?")
        elif not watcher.mat_in_view:
            self._lamp.show("yellow", "the mat's tags are hidden: it would not notice a knock")
        elif camera.pose is None:
            self._lamp.show("yellow", "rough: it sees only one of the mat's tags")
        elif self.now - self._knocked_at < _KNOCK_SHOWN:
            self._lamp.show("yellow", "knocked: it has found its new pose")
        elif not self.config.table_camera.lens:
            self._lamp.show("yellow", "rough: set table_camera.lens")
        else:
            self._lamp.show("green")
