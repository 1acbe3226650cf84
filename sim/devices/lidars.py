"""An emulator for each lidar of the robot, of the make and model that its own table names."""

import numpy as np
from msgspec.structs import replace

from configs.lidars import LidarSetup
from drivers.lidar.models import MODELS, model_name
from sim.devices.lidar_beam import LidarBeam
from sim.devices.rangefinder import EmulatedRangefinder
from sim.devices.spinning_lidars import Ldrobot, Rplidar, SpinningLidar, Ydlidar
from sim.robots.body import Body
from sim.settings import SimSettings
from sim.world.noise import Noise

EmulatedLidar = EmulatedRangefinder | SpinningLidar

_SPINNING = {"ldrobot": Ldrobot, "rplidar": Rplidar, "ydlidar": Ydlidar}


def make_lidars(
    config: SimSettings, body: Body, random: np.random.Generator
) -> dict[str, EmulatedLidar]:
    """By the name of each lidar's service, which is also the name of its device."""
    lidars: dict[str, EmulatedLidar] = {}
    for name, mount in config.robot.lidars.items():
        setup = config.lidars.get(name, LidarSetup())
        protocol = setup.protocol.lower()
        model = model_name(protocol, setup.model) if protocol in MODELS else ""
        beam = LidarBeam(mount, body, setup.upside_down)
        if name == "rangefinder" and config.wiring is not None:
            beam.mirrored = "lidar_mirrored" in config.wiring
        if name == "rangefinder" and config.lidar_yaw_deg is not None:
            beam.mount = replace(mount, heading_deg=config.lidar_yaw_deg)
        noise = Noise(random.spawn(1)[0] if lidars else random, config.noise)
        lidars[name] = _SPINNING.get(protocol, EmulatedRangefinder)(beam, noise, model)
    return lidars
