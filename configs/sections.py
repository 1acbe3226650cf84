"""The tables of a config that describe the physical set-up.

The robot's services and the simulator both read them, and may not import each other.
"""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import msgspec

from bus import NonNegative, Positive, SettingError, Settings, TextFile
from configs.cameras import Side, read_lens
from configs.names import Named, UnknownName
from configs.pieces import PieceKind, PieceStart, lay_out
from configs.shapes import Point as Point
from configs.shapes import Polygon, Shape
from configs.tags import TagMount, Tags
from configs.zones import Zone

if TYPE_CHECKING:
    from drivers.camera.lens import Lens

__all__ = [
    "Camera",
    "Can",
    "Devices",
    "Match",
    "Mount",
    "PieceKind",
    "Robot",
    "Shape",
    "Table",
    "Zone",
]


class Mount(Settings):
    """Where a sensor sits, from the robot's axis of rotation."""

    x: float = 0.0
    """Metres ahead of the robot's axis of rotation."""
    y: float = 0.0
    """Metres to the left of the robot's axis of rotation."""
    height: NonNegative = 0.35
    """Metres above the floor."""
    heading_deg: float = 0.0
    """The way that it faces, in degrees counter-clockwise from straight ahead."""

    @property
    def pose(self) -> tuple[float, float, float]:
        """Its x and y in metres and its heading in radians, in the robot's frame."""
        return self.x, self.y, math.radians(self.heading_deg)


class LidarMount(Mount):
    """Where a lidar's beam starts, and what its echoes stand for."""

    mast_reach: NonNegative = 0.0
    """If the beam sees only another robot's mast: how far that robot's body may reach round it."""


class Wheel(Settings):
    """A driven omni or mecanum wheel, from the robot's axis of rotation."""

    x: float
    """Metres ahead of the robot's axis of rotation."""
    y: float
    """Metres to the left of the robot's axis of rotation."""
    heading_deg: float = 0.0
    """The way that it pushes the robot when its speed is positive."""
    roller_deg: Annotated[float, msgspec.Meta(ge=-60, le=60)] = 0.0
    """From `heading_deg` to the axle of the roller on the floor: 0 for omni, ±45 for mecanum."""


class Camera(Mount):
    """A camera on the robot."""

    pitch_deg: float = 24.0
    """How many degrees it looks down from level."""
    field_deg: Annotated[float, msgspec.Meta(gt=1, lt=170)] = 60.0
    """Horizontal angle of view, if there is no `lens`."""
    pixels: tuple[Side, Side] = (640, 480)
    """Width and height of a picture."""
    lens: TextFile | None = None
    """A file from `dragonbus lens`, OpenCV or ROS. Unset, the camera does not distort."""

    def __post_init__(self) -> None:
        if self.lens:
            read_lens(self.lens, self.pixels)

    def lens_model(self) -> "Lens":
        """Its `lens` at the size of `pixels`, or else a perfect one of `field_deg`."""
        from drivers.camera.lens import Lens

        if self.lens:
            return read_lens(self.lens, self.pixels)
        focal = self.pixels[0] / 2 / math.tan(math.radians(self.field_deg) / 2)
        return Lens.ideal(self.pixels, focal)


class Robot(Settings):
    """The `[robot]` table: the robot as designed. Measured corrections are in `[calibration]`."""

    section: ClassVar[str] = "robot"

    footprint: Polygon = ((-0.075, -0.15), (0.2, -0.15), (0.2, 0.15), (-0.075, 0.15))
    """The corners of the robot's outline, from its axis of rotation: x ahead and y to the left."""
    track: Positive = 0.22
    """The distance between the driven wheels."""
    wheel_diameter: Positive = 0.08
    """The diameter of a driven wheel."""
    wheel_counts: Positive = 14848
    """The motor encoder's counts for one turn of a driven wheel."""
    odometry_track: Positive = 0.28
    """The distance between the odometry wheels (unpowered wheels that only measure travel)."""
    odometry_diameter: Positive = 0.06
    """The diameter of an odometry wheel."""
    odometry_counts: Positive = 16384
    """The encoder's counts for one turn of an odometry wheel."""
    max_speed: Positive = 1.0
    """The highest driving speed, in m/s."""
    max_turn_rate: Positive = 3.0
    """The highest turn rate, in rad/s."""
    max_acceleration: Positive = 1.0
    """The highest acceleration, in m/s²."""
    max_turn_acceleration: Positive = 6.0
    """The highest angular acceleration, in rad/s²."""
    rangefinder: LidarMount = LidarMount()
    """Where the main lidar is mounted."""
    camera: Camera = Camera()
    """Where the camera is mounted, and its lens."""
    proximity: Annotated[tuple[Mount, ...], msgspec.Meta(max_length=256)] = ()
    """Where single-beam distance sensors are mounted, to look where the lidar cannot."""
    drive: Literal["differential", "omni3", "omni4", "mecanum"] = "differential"
    """The kind of wheels. All but `differential` also move sideways."""
    control: Literal["wheels", "velocity", "goals"] = "wheels"
    """What the board takes: a speed for each wheel, a velocity, or a point to drive to."""
    wheels: Annotated[tuple[Wheel, ...], msgspec.Meta(max_length=4)] = ()
    """Where omni or mecanum wheels are. Unset, they are spaced evenly, by `track`."""
    rangefinders: dict[str, LidarMount] = {}
    """Where further lidars are mounted, each under the name of its service."""
    max_wheel_speed: Positive | None = None
    """The highest rim speed of an omni or mecanum wheel, in m/s. Unset: max_speed + max_turn_rate *
    track / 2.
    """
    max_wheel_acceleration: Positive | None = None
    """The same limit for acceleration, in m/s². Unset: max_acceleration + max_turn_acceleration *
    track / 2.
    """
    odometry_wheels: bool = True
    """Set it to false if a differential robot has encoders only on its driven wheels."""
    tag: TagMount = TagMount()
    """Where the robot carries its ArUco tag, which is one of `table.tags.robots`."""
    load: Polygon | None = None
    """The outline of what it may carry. The planner and the guard always leave room for it."""

    def __post_init__(self) -> None:
        corners = self.footprint
        edges = zip(corners, corners[1:] + corners[:1], strict=True)
        if abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in edges)) < 1e-6:
            raise ValueError("the footprint encloses no area")
        if self.radius > 2.0:
            raise ValueError("the footprint reaches over 2 m from the axis; lengths are in metres")
        if any(math.hypot(x, y) > 2.0 for x, y in self.load or ()):
            raise SettingError("it reaches over 2 m from the axis; lengths are in metres", "load")
        if not isinstance(self.rangefinder, LidarMount):  # a program may pass a plain Mount
            mount = LidarMount(**msgspec.structs.asdict(self.rangefinder))
            msgspec.structs.force_setattr(self, "rangefinder", mount)
        msgspec.structs.force_setattr(self, "rangefinders", Named("lidar", self.rangefinders))
        count = {"differential": 0, "omni3": 3}.get(self.drive, 4)
        if self.wheels and len(self.wheels) != count:
            raise ValueError(f"drive {self.drive!r} takes {count} wheels, not {len(self.wheels)}")

    @property
    def holonomic(self) -> bool:
        """Whether it can move sideways."""
        return self.drive != "differential"

    @property
    def lidars(self) -> dict[str, LidarMount]:
        """Every lidar, by the name of its service."""
        return {"rangefinder": self.rangefinder, **self.rangefinders}

    @property
    def wheel_limits(self) -> tuple[float, float]:
        """The most speed (m/s) and acceleration (m/s²) at the rim of an omni or mecanum wheel."""
        half = self.track / 2
        speed = self.max_speed + self.max_turn_rate * half
        acceleration = self.max_acceleration + self.max_turn_acceleration * half
        return self.max_wheel_speed or speed, self.max_wheel_acceleration or acceleration

    def driven_wheels(self) -> tuple[Wheel, ...]:
        """Returns the driven wheels: left and right, or counter-clockwise from the front left."""
        half = self.track / 2
        if self.wheels:
            return self.wheels
        if self.drive == "differential":
            return Wheel(0.0, half), Wheel(0.0, -half)
        if self.drive == "mecanum":
            corners = ((1, 1), (-1, 1), (-1, -1), (1, -1))
            return tuple(Wheel(x * half / 2, y * half, 0.0, -45.0 * x * y) for x, y in corners)
        bearings = (60, 180, 300) if self.drive == "omni3" else (45, 135, 225, 315)
        return tuple(
            Wheel(half * math.cos(math.radians(at)), half * math.sin(math.radians(at)), at + 90.0)
            for at in bearings
        )

    @property
    def radius(self) -> float:
        """The radius, in metres, of the circle that the robot sweeps when it turns on the spot."""
        return max(math.hypot(x, y) for x, y in self.footprint)


class Table(Settings):
    """The `[table]` table: the playing field, with a wall all round and one corner at (0, 0)."""

    section: ClassVar[str] = "table"

    size: tuple[
        Annotated[float, msgspec.Meta(gt=0, le=100)], Annotated[float, msgspec.Meta(gt=0, le=100)]
    ] = (3.0, 2.1)
    """The table's length along x and along y."""
    wall_height: Positive = 0.07
    """The height of the wall. If it reaches the lidar's beam, it is used to correct the pose."""
    obstacles: Annotated[tuple[Shape, ...], msgspec.Meta(max_length=1000)] = ()
    """Fixed things that the robot cannot cross."""
    beacons: Annotated[tuple[Point, ...], msgspec.Meta(max_length=3)] = ()
    """The centres of the square beacons. Both teams use the same ones, unless `mirror_beacons`."""
    beacon_side: Positive = 0.08
    """The width of a beacon."""
    start: Point = (0.3, 0.3)
    """The (x, y) where the first team's robot starts. The second's starts at the mirror image."""
    start_heading_deg: float = 0.0
    """The way that the first team faces at the start."""
    zones: Annotated[dict[str, Zone], msgspec.Meta(max_length=100)] = {}
    """Named parts of the floor, and what they score."""
    pieces: Annotated[dict[str, PieceKind], msgspec.Meta(max_length=100)] = {}
    """The playing pieces, by kind."""
    tags: Tags = Tags()
    """The ArUco tags, for a camera beside the table."""
    mirror_beacons: bool = False
    """If true, `beacons` are the first team's, and the second has their mirror images."""

    def __post_init__(self) -> None:
        if not all(0 < at < size for at, size in zip(self.start, self.size, strict=True)):
            raise ValueError(f"start {list(self.start)} is not on a table of {list(self.size)}")
        kinds = Named("kind of piece", self.pieces)
        zones = {name: self._checked(name, zone, kinds) for name, zone in self.zones.items()}
        msgspec.structs.force_setattr(self, "pieces", kinds)
        msgspec.structs.force_setattr(self, "zones", Named("zone", zones))
        self.piece_starts()
        try:
            tagged = {kinds.spelling(kind): tag for kind, tag in self.tags.pieces.items()}
        except UnknownName as error:
            raise SettingError(str(error), "tags", "pieces") from None
        msgspec.structs.force_setattr(
            self,
            "tags",
            msgspec.structs.replace(
                self.tags,
                pieces=Named("tagged kind", tagged),
                robots=Named("team", self.tags.robots),
            ),
        )

    def _checked(self, name: str, zone: Zone, kinds: Named[PieceKind]) -> Zone:
        if not all(0 <= at <= size for at, size in zip(zone.centre, self.size, strict=True)):
            raise SettingError(f"its centre is not on a table of {list(self.size)}", "zones", name)
        try:
            points = {kinds.spelling(kind): worth for kind, worth in zone.points.items()}
        except UnknownName as error:
            raise SettingError(str(error), "zones", name, "points") from None
        return msgspec.structs.replace(zone, points=points)

    def piece_starts(self) -> list[PieceStart]:
        """Where each piece starts, in the table's frame: `kind`, `x`, `y`, `heading` and `z`."""
        return lay_out(self.pieces, self.size, self.obstacles)

    def mirror(self, x: float, y: float, heading: float = 0.0) -> tuple[float, float, float]:
        """Returns a pose (metres, radians) mirrored to the other team's half of the table."""
        return self.size[0] - x, y, math.remainder(math.pi - heading, math.tau)

    def beacons_of(self, mirrored: bool) -> tuple[Point, ...]:
        """Returns the centres of the first team's beacons, or of the second's if `mirrored`."""
        if mirrored and self.mirror_beacons:
            return tuple(self.mirror(x, y)[:2] for x, y in self.beacons)
        return self.beacons

    def all_beacons(self) -> tuple[Point, ...]:
        """Returns the centres of both teams' beacons, each once."""
        return tuple(dict.fromkeys(self.beacons + self.beacons_of(mirrored=True)))

    def start_pose(self, mirrored: bool) -> tuple[float, float, float]:
        """Returns the first team's start (metres, radians), or the second's if `mirrored`."""
        pose = (*self.start, math.radians(self.start_heading_deg))
        return self.mirror(*pose) if mirrored else pose


class Match(Settings):
    """The match to play."""

    section: ClassVar[str] = "match"

    duration: Annotated[float, msgspec.Meta(gt=0, le=86400)] = 90.0
    """Seconds from the start until everything must be at rest."""
    seed: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 0
    """The seed of all random numbers, the simulator's too. The same seed gives the same match."""
    teams: Annotated[tuple[str, ...], msgspec.Meta(min_length=1, max_length=2)] = ("green", "red")
    """The teams' names. Strategies are written for the first, and mirrored for the second."""
    team: str = ""
    """Our team, unless another is chosen before the start. Empty means the first of `teams`."""
    strategies: dict[str, str] = {}
    """The strategies by name. Each is the root state of a statechart, as `module:Class`."""
    strategy: str = ""
    """The strategy to play, unless another is chosen before the start. Empty means the first."""
    fastest_opponent: NonNegative = 0.0
    """m/s of an opponent that may not brake. The guard stops before it hits. 0 turns that off."""

    def __post_init__(self) -> None:
        for key, names in (("team", self.teams), ("strategy", tuple(self.strategies))):
            typed = getattr(self, key)
            found = [name for name in names if not typed or name.lower() == typed.lower()]
            if typed and not found:
                raise ValueError(f"{key} {typed!r} is not one of: {', '.join(names)}")
            msgspec.structs.force_setattr(self, key, found[0] if found else "")

    def is_mirrored(self, team: str) -> bool:
        """Whether `team` is the second team, for which strategies are mirrored."""
        return team != self.teams[0]


class Devices(Settings):
    """The `[devices]` table: each device's address. The defaults are the live simulator's."""

    section: ClassVar[str] = "devices"

    can: str = "slcan:socket://127.0.0.1:7471"
    """A python-can interface and its channel, such as `socketcan:can0`."""
    rangefinder: str = "socket://127.0.0.1:7472"
    """The main lidar: a serial device such as `/dev/ttyACM0`, or `socket://HOST:PORT`."""
    camera: str = "http://127.0.0.1:7473/"
    """The robot's camera: a device, a video file, a folder of pictures or a stream's URL."""
    console: str = "socket://127.0.0.1:7474"
    """A serial console, for a game that has one."""
    board: str = ""
    """The serial port of a team's own board, such as `/dev/ttyACM0`."""
    rangefinders: dict[str, str] = {}
    """The addresses of further lidars, each by the name of its service."""
    servos: str = "socket://127.0.0.1:7475"
    """The serial port of the bus servos' adapter, such as `/dev/ttyUSB0`."""
    table_camera: str = "http://127.0.0.1:7476/"
    """The camera beside the table, written like `camera`, on the computer that runs its service."""

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "rangefinders", Named("lidar", self.rangefinders))

    def lidar(self, name: str) -> str:
        """The address of one of `robot.lidars`, or empty if it has none."""
        return self.rangefinder if name == "rangefinder" else self.rangefinders.get(name, "")


class Can(Settings):
    """The CAN bus."""

    section: ClassVar[str] = "can"

    layouts: tuple[TextFile, ...] = ()
    """DBC files that together describe every frame."""
    bitrate: Annotated[int, msgspec.Meta(gt=0)] = 1_000_000
    """The speed of the CAN bus, in bits a second."""
