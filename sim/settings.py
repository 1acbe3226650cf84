"""The `[sim]` table."""

from typing import Annotated, ClassVar

import msgspec

from bus import NonNegative, Positive, Settings
from configs.cameras import TableCameraSettings
from configs.can_mapping import CanMapping
from configs.lidars import LidarSetup
from configs.mechanisms import MechanismTable
from configs.names import suggest
from configs.sections import Can, Devices, Match, Robot, Table
from sim.robots.wiring import WiringFault
from sim.topics import Fault, SimCommand

Error = Annotated[float, msgspec.Meta(ge=-0.2, le=0.2)]
Share = Annotated[float, msgspec.Meta(ge=0, le=0.9)]


class Look(Settings):
    """How far pictures may be from perfect. The seed picks values within these bounds."""

    light: Share = 0.15
    """Brightness, and its slope across the picture, are off by up to this share."""
    white_balance: Share = 0.05
    """Each colour channel's gain is off by up to this share."""
    blur: Annotated[float, msgspec.Meta(ge=0, le=20)] = 0.8
    """The greatest standard deviation of the blur, in pixels."""
    noise: Annotated[float, msgspec.Meta(ge=0, le=50)] = 3.0
    """The greatest standard deviation of the noise, in grey levels."""
    jpeg_quality: Annotated[int, msgspec.Meta(ge=1, le=100)] = 80
    """The lowest JPEG quality of a picture."""
    misalignment_deg: Annotated[float, msgspec.Meta(ge=0, le=30)] = 0.5
    """Yaw, pitch and roll are each off by up to this."""
    cover: Share = 0.0
    """Something in front of the lens hides up to this share of the picture."""


class CameraStand(Settings):
    """Where the camera beside the table really is."""

    at: tuple[float, float, Positive] | None = None
    """x, y and height. Unset: 0.1 behind the middle of the far long side, 1.55 up."""
    heading_deg: float = -90.0
    """The way that it looks, in the table's frame."""
    pitch_deg: float = 58.0
    """Downward from level."""
    field_deg: Annotated[float, msgspec.Meta(gt=1, lt=170)] = 100.0
    """Horizontal angle of view, if there is no `table_camera.lens`."""
    glare: Share = 0.3
    """A lamp's reflection washes a part of the picture toward white by up to this share."""


class Scheduled(SimCommand, kw_only=True):
    """A command that the simulator gives itself."""

    at: NonNegative
    """Seconds after the cord."""


class SimSettings(Settings):
    """The `[sim]` table: facts about the world that the robot's software does not know."""

    opponents: ClassVar[tuple[str, ...]] = (
        "none",
        "parked",
        "roaming",
        "blocker",
        "reckless",
        "self",
    )
    """The values that `opponent` may have. A game adds its own."""

    robot: Robot = Robot()
    table: Table = Table()
    match: Match = Match()
    devices: Devices = Devices()
    can: Can = Can()

    opponent: str = "none"
    """The other robot: none, parked, roaming, blocker, reckless, self (a copy of our robot), or
    rival in a game that has one.
    """
    opponent_at: tuple[float, float] | None = None
    """The (x, y) where the opponent starts or is parked; mirrored when we are the second team."""
    opponent_radius: Annotated[float, msgspec.Meta(gt=0, le=2)] = 0.15
    """The radius of the opponent, which is round."""
    opponent_height: Positive = 0.43
    """The opponent's height. A lidar sees it only if it reaches the beam."""
    opponent_speed: Annotated[float, msgspec.Meta(gt=0, le=2)] = 0.4
    """The opponent's top speed, in m/s."""
    bystanders: Annotated[int, msgspec.Meta(ge=0, le=100)] = 4
    """How many people stand round the table. They appear in lidar scans."""
    motor_lag: NonNegative = 0.06
    """The wheels' time constant in seconds."""
    traction: Positive = 3.0
    """The most that a wheel can speed up or brake, in m/s²."""
    wheel_error: tuple[Error, Error] | None = None
    """The share by which the left and right odometry wheels are too large. Unset: up to 0.002."""
    track_error: Error | None = None
    """The share by which the odometry wheels are too far apart. Unset: up to 0.003."""
    drive_error: tuple[Error, Error] | None = None
    """The share by which the driven wheels are too large. Unset: up to 0.005."""
    slip: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.025
    """Metres that one side's wheels count without travelling, in a wheel_slip fault."""
    noise: Annotated[float, msgspec.Meta(ge=0, le=20)] = 1.0
    """Scales the noise and the outliers of every sensor but the camera."""
    look: Look = Look()
    """The camera's flaws."""
    faults: tuple[Fault, ...] = ()
    """Faults to simulate. Each happens once, at a random time from 5% to 50% of the match."""
    script: tuple[Scheduled, ...] = ()
    """Commands at set times, such as `{at = 30, action = "unplug", name = "can"}`."""
    roller_slip: tuple[Share, Share, Share] | None = None
    """The shares of travel that omni or mecanum wheels lose ahead, sideways and in a turn.

    Unset: 0.005 to 0.015, 0.02 to 0.05, and 0.005 to 0.02.
    """
    cand: CanMapping = CanMapping()
    mechanisms: MechanismTable = MechanismTable()
    robot_mass: Annotated[float, msgspec.Meta(ge=0.1, le=200)] = 8.0
    """The robot's mass in kg. It pushes pieces with at most this times `traction` newtons."""
    lidars: dict[str, LidarSetup] = {}
    opponent_mast: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    """The diameter of its mast, which is all that a beam above 0.35 m then sees. 0 is no mast."""
    bystander_distance: tuple[NonNegative, NonNegative] = (0.4, 1.2)
    """The least and greatest distance from the border to a person's centre (0.34 m wide)."""
    wiring: tuple[WiringFault, ...] | None = None
    """Faults for `doctor --drive --sim` to find. Unset, `[wiring]` is left out of a simulation."""
    lidar_yaw_deg: Annotated[float, msgspec.Meta(ge=-360, le=360)] | None = None
    """The way that the lidar really faces on the robot. Unset: as `robot.rangefinder` says."""
    servo_echo: bool = False
    """The servos' adapter returns all that it is sent, as some do."""
    servo_loss: Share = 0.0
    """The share of the servos' replies that is lost."""
    opponent_set: tuple[str, ...] = ()
    """How the opponent `self` differs from our robot. Each is `section.key=value`."""
    table_camera: TableCameraSettings = TableCameraSettings()
    camera_stand: CameraStand = CameraStand()
    """Where the simulated `table_camera` stands. `look` gives the flaws of its pictures."""

    def __post_init__(self) -> None:
        name = self.opponent.lower()
        if name not in self.opponents:
            listed = ", ".join(self.opponents)
            raise ValueError(f"opponent {self.opponent!r} is not one of: {listed}")
        msgspec.structs.force_setattr(self, "opponent", name)
        if name == "self" and len(self.match.teams) < 2:
            raise ValueError("opponent 'self' plays the other colour, but match.teams has only one")
        if self.opponent_set and name != "self":
            raise ValueError(f"--opponent-set changes only the opponent 'self', not {name!r}")
        declared = [name.lower() for name in self.mechanisms.by_name]
        for command in self.script:
            kind, _, jammed = command.name.partition(":")
            if kind == "jammed_mechanism" and jammed and jammed.lower() not in declared:
                raise ValueError(f"no mechanism is named {jammed!r}; {suggest(jammed, declared)}")
        for fault in (*self.faults, *(command.name for command in self.script)):
            if fault.endswith("_table_camera") and not self.table_camera.enabled:
                raise ValueError(f"the fault {fault} needs table_camera.enabled = true")
        spot, size = self.opponent_at, self.table.size
        if spot and not all(0 < at < side for at, side in zip(spot, size, strict=True)):
            raise ValueError(f"opponent_at {list(spot)} is not on a table of {list(size)}")
