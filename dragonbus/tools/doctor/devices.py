"""Opens each device of a robot that is not running. Nothing is sent on CAN, so nothing moves."""

import contextlib
import errno
import glob
import grp
import os
import time
from collections.abc import Iterator
from typing import Any

from bus import InputError, Port, UInt8Array
from configs.sections import Can, Devices, Robot
from dragonbus.config import Config
from dragonbus.config.boards import is_board, is_serial
from dragonbus.launch.folder import lock_motors
from dragonbus.tools.doctor.boards import probe_board
from dragonbus.tools.doctor.check_result import CheckResult, from_lamp
from dragonbus.tools.doctor.lidars import probe_lidar
from dragonbus.tools.doctor.servos import probe_servos
from dragonbus.tools.doctor.table_camera import judge_picture
from drivers.camera import pi_camera
from drivers.camera.port import GRAB, CameraPort
from drivers.can.frames import ERROR, ID_MASK, unpack_frames
from drivers.errors import PortError
from services.board import BoardSettings
from services.cand import CanSettings
from services.cand.reader import FrameReader
from services.cand.settings import FrameMap
from services.rangefinder import RangefinderSettings
from services.recognizer import RecognizerSettings, decode_picture, shape_problem
from services.servos import ServoSettings
from services.table_camera.service import ServiceSettings as TableCameraSettings

_POLL = 0.05
_START_UP = 3.0
_CAMERAS = ("camera", "table_camera")
_WIRING = "check the boards' power, CAN-H and CAN-L, both 120 ohm terminators and can.bitrate"
_FIRMWARE = "check that the board runs the code of `dragonbus firmware`, at this baud rate"


def probe(
    config: Config, settings: Any, seconds: float, name: str = "rangefinder"
) -> list[CheckResult]:
    """The findings on the device of a service with these settings and this name, if it has one."""
    if isinstance(settings, CanSettings):
        device, results = "can", _probe_can(settings, seconds)
    elif isinstance(settings, RangefinderSettings):
        device = settings.lidar_of(name)
        results = probe_lidar(device, settings, seconds)
    elif isinstance(settings, BoardSettings) and is_board(spec := config.spec(name)):
        device, results = name, probe_board(config, spec, seconds)
    elif isinstance(settings, ServoSettings):
        device, results = "servos", probe_servos(settings)
    elif isinstance(settings, RecognizerSettings):
        device, results = "camera", _probe_camera(settings, seconds)
    elif isinstance(settings, TableCameraSettings):
        device, results = "table_camera", _probe_table_camera(settings, seconds)
    else:
        return []
    try:
        return list(results)
    except OSError as error:
        return [CheckResult(device, "failed", str(error), remedy_for(device, config, error.errno))]
    except InputError as error:
        return [
            CheckResult(device, "failed", str(error), "stop the other robot with `dragonbus down`")
        ]


def remedy_for(device: str, config: Config, code: int | None = None) -> str:
    devices = config.section(Devices)
    if device in config.section(Robot).rangefinders:
        address, device = devices.lidar(device), f"rangefinders.{device}"
    elif device in config.services and is_board(spec := config.spec(device)):
        if not is_serial(spec):
            return "check its power and wires, and that you may use its library's device"
        address, device = spec.config.port_address, "board"
    else:
        address = getattr(devices, device)
    if device == "can":
        interface, _, address = address.partition(":")
        if interface == "socketcan":
            return (
                f"if `ip link show {address}` lists it, run `sudo ip link set {address} up "
                f"type can bitrate {config.section(Can).bitrate} restart-ms 100`; if not, plug "
                "the adapter in or enable its overlay"
            )
    if device in _CAMERAS and pi_camera.ADDRESS.fullmatch(address):
        return "check the ribbon cable, and that `rpicam-hello --list-cameras` lists the camera"
    remedy = _remedy_at(address, device, code)
    is_video_device = address.isdecimal() or address.startswith("/dev/")
    if device == "table_camera":
        remedy += "; if another computer has this camera, run the doctor there"
    return f"{remedy}; {pi_camera.ADVICE}" if device in _CAMERAS and is_video_device else remedy


def _remedy_at(address: str, device: str, code: int | None) -> str:
    if "//127.0.0.1" in address:
        return (
            "this is the simulator's address: start it with `dragonbus up --sim`, or set "
            f"devices.{device} as configs/hardware.toml does"
        )
    if "://" in address:
        return f"check its power and cable, this computer's network address, and devices.{device}"
    path = f"/dev/video{address}" if address.isdecimal() else address.partition("@")[0]
    if not os.path.exists(path):
        patterns = ["/dev/video*"] if device in _CAMERAS else ["/dev/ttyACM*", "/dev/ttyUSB*"]
        present = sorted(found for pattern in patterns for found in glob.glob(pattern))
        hint = f" (present: {', '.join(present)})" if present else ""
        return f"plug it in, or set devices.{device}{hint}"
    if code in (errno.EACCES, errno.EPERM):
        return f"run `sudo usermod -aG {_group_of(path)} $USER` and log in again"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"stop the program that has it open; `fuser -v {path}` names it"
    return f"check that devices.{device} is the right device, and plug it in again"


def _group_of(path: str) -> str:
    group = os.stat(path).st_gid
    with contextlib.suppress(KeyError):
        return grp.getgrgid(group).gr_name
    return str(group)


@contextlib.contextmanager
def _opened(port: Port) -> Iterator[Port]:
    port.open()
    try:
        yield port
    finally:
        port.close()


def _probe_can(settings: CanSettings, seconds: float) -> Iterator[CheckResult]:
    mapped, address = FrameMap(settings), settings.devices.can
    reader = FrameReader(mapped, lambda topic, message: None)
    troubles: dict[int, str] = {}
    on_serial = address.lower().startswith("board:")
    frames: list[tuple[int, bytes]] = []
    with contextlib.ExitStack() as held:
        held.callback(os.close, lock_motors(address))
        port = held.enter_context(_opened(settings.port()))
        # A board or adapter on a serial line may restart when that is opened.
        end = time.monotonic() + seconds + _START_UP * bool(on_serial or "/dev/" in address)
        while (now := time.monotonic()) < end:
            for frame_id, data in unpack_frames(port.read(_POLL)):
                end = end if frames else min(end, now + seconds)
                frames.append((frame_id, data))
                codec = None if frame_id in mapped.sent else mapped.used.get(frame_id)
                if codec and (trouble := reader.read(codec, data, now)):
                    troubles[frame_id] = trouble
    errors = sum(bool(frame_id & ERROR) for frame_id, _ in frames)
    if len(frames) == errors:
        remedy = _FIRMWARE if on_serial else _WIRING
        yield CheckResult("can", "failed", f"no traffic on {address} in {seconds:g} s", remedy)
        return
    yield CheckResult("can", "ok", f"{len(frames) / seconds:.0f} frames a second on {address}")
    if errors:
        yield CheckResult("can", "warning", f"{errors} error frames", _WIRING)
    remedy = "compare can.layouts with the boards' firmware"
    known = mapped.dbc.by_id
    if odd := sorted({i & ID_MASK for i, _ in frames if i not in known and not i & ERROR}):
        ids = ", ".join(f"{frame_id:#x}" for frame_id in odd[:10])
        yield CheckResult("can", "warning", f"frames that are not in the DBC: {ids}", remedy)
    yield from (CheckResult("can", "warning", trouble, remedy) for trouble in troubles.values())
    for part, rules in mapped.lamps.items():
        level, text = rules.judge(reader.heard, now, waiting=True)
        yield from_lamp(part, level, ", ".join(filter(None, (*rules.measured(reader.heard), text))))


def _take_picture(camera: CameraPort, seconds: float) -> UInt8Array:
    jpeg = b""
    with _opened(camera) as port:
        port.write(GRAB)
        end = time.monotonic() + seconds + _START_UP
        while not jpeg and time.monotonic() < end:
            jpeg = port.read(_POLL)
    picture = decode_picture(jpeg)
    if picture is None:
        raise PortError(camera.source, "opens, but gives no picture")
    return picture


def _probe_table_camera(settings: TableCameraSettings, seconds: float) -> Iterator[CheckResult]:
    yield from judge_picture(_take_picture(settings.port(), seconds), settings)


def _probe_camera(settings: RecognizerSettings, seconds: float) -> Iterator[CheckResult]:
    picture = _take_picture(settings.port(), seconds)
    detail = f"a picture of {picture.shape[1]} x {picture.shape[0]}"
    if remedy := shape_problem(picture, settings.robot.camera.pixels):
        yield CheckResult("camera", "warning", f"{detail}, not the shape that is set", remedy)
    elif picture.max() < 16:
        yield CheckResult("camera", "warning", f"{detail}, all black", "take the lens cap off")
    else:
        yield CheckResult("camera", "ok", detail)
