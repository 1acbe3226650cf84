"""The rangefinder, the camera and the health lamps."""

import functools
from typing import Literal

from bus import Float32Array, Message, Topic

Level = Literal["green", "yellow", "red"]


class Scan(Message):
    """One sweep of the rangefinder, in its own frame. A beam with no echo is NaN."""

    time: float  # bus time of the middle of the sweep
    first_angle: float
    angle_step: float
    ranges: Float32Array
    duration: float = 0.0  # from the first beam to the last; negative if the last came first
    blind: tuple[tuple[float, float], ...] = ()  # angles, from and to, hidden or not measured


class Recognize(Message):
    """Resumes or pauses the recogniser."""

    active: bool


class FrameRequest(Message):
    """Keeps camera frames coming for the next two seconds."""


class Mark(Message):
    """Something that a recogniser found, as a circle in pixels."""

    label: str
    x: float
    y: float
    radius: float


class Frame(Message):
    """A camera picture for the monitor, with what the recogniser found in it."""

    jpeg: bytes
    marks: tuple[Mark, ...] = ()


class Health(Message):
    """The state of one lamp. Yellow needs a person's attention; a lamp that falls silent is red."""

    part: str
    level: Level
    text: str = ""


SCAN = Topic("rangefinder/scan", Scan, deadline=0.3)
RECOGNIZE = Topic("recognizer/active", Recognize, reliable=True, latched=True)
FRAME_REQUEST = Topic("recognizer/frame_request", FrameRequest)
FRAME = Topic("recognizer/frame", Frame)
HEALTH = Topic("health", Health, deadline=1.5)


@functools.cache
def scan_topic(lidar: str) -> Topic[Scan]:
    """The scans of one of `robot.lidars`."""
    return SCAN if lidar == "rangefinder" else Topic(f"{lidar}/scan", Scan, deadline=SCAN.deadline)
