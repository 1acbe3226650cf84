"""A further lidar is named in three tables, and a mistake in any would leave a side unwatched."""

import re
from collections.abc import Iterable

from bus import ServiceSpec
from configs.sections import Devices, Robot
from dragonbus.config.layers import Layers, suggest

_FIRST = "rangefinder"
_DEVICES = ("can", "camera", "console", "board")


def check_lidars(
    specs: Iterable[ServiceSpec], robot: Robot, devices: Devices, layers: Layers
) -> None:
    """Refuses a further lidar that lacks a service, a mount or, on a real robot, an address."""
    from services.rangefinder import Rangefinder  # most processes never need its drivers

    classes = {spec.name: spec.service_class for spec in specs}
    ours = [name for name, found in classes.items() if issubclass(found, Rangefinder)]
    for name in robot.rangefinders:
        key = ("robot", "rangefinders", name)
        if name == _FIRST:
            raise layers.error(key, "the first lidar's mount is robot.rangefinder")
        if name in _DEVICES or not re.fullmatch(r"[a-z0-9_-]+", name):
            cause = "a lidar's name is lower-case letters, digits, _ and -, and no other device's"
            raise layers.error(key, cause)
        if name not in classes:
            line = f'{name} = "services.rangefinder:Rangefinder"'
            raise layers.error(key, f"no service reads this lidar; add {line} to [services]")
    unlisted = [name for name in ours if name not in robot.lidars]
    for name in unlisted:
        if _FIRST in classes or name != unlisted[0]:
            cause = f"this lidar has no mount; give robot.rangefinders.{name} its x, y and height"
            raise layers.error(("services", name), cause)
    taken = {devices.rangefinder: _FIRST} if _FIRST in classes else {}
    for name, address in devices.rangefinders.items():
        key = ("devices", "rangefinders", name)
        if name not in robot.rangefinders:
            hint = f"; {suggest(name, robot.rangefinders)}" if robot.rangefinders else ""
            raise layers.error(key, f"robot.rangefinders has no such lidar{hint}")
        if taken.setdefault(address, name) != name:
            raise layers.error(key, f"{address} is the address of {taken[address]} too")
    if devices.rangefinder != Devices().rangefinder:
        for name in ours:
            if name in robot.rangefinders and name not in devices.rangefinders:
                cause = f"this lidar has no address; set devices.rangefinders.{name}"
                raise layers.error(("services", name), cause)
