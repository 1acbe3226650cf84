"""What MAP stands for: a grid, and the settings of the robot that is to cross it."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bus import InputError, MessageError
from bus.recording import Recording, Timeline
from configs.sections import Robot, Table
from dragonbus.config import Config, load_config
from dragonbus.recordings.verification import recorded_config
from dragonbus.tools.planning.map_files import read_movingai_map, read_picture_map, read_ros_map
from dragonbus.tools.planning.queries import Query
from planner.geometry import Pose, wrap
from planner.maps.grid import Grid
from services.mapper import Mapper, MapperSettings
from services.maps import grid_of, table_grid
from services.planner import Planner, PlannerSettings
from services.topics import MAP, Map

_PICTURES = (".png", ".pgm", ".ppm", ".pbm", ".bmp", ".jpg", ".jpeg")
_WORLD = Pose(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class PlanningMap:
    grid: Grid
    settings: PlannerSettings = field(default_factory=lambda: PlannerSettings(margin=0.0))
    frame: Pose = _WORLD
    """Where the grid's frame is in the world."""
    message: Map | None = None
    """The mapper's message, if the grid is from one."""

    def on_grid(self, query: Query) -> Query:
        if self.frame == _WORLD:
            return query
        start, yaw = query.start, self.frame.heading
        return Query(
            Pose(*self.frame.local(start.x, start.y), start.heading - yaw),
            self.frame.local(*query.goal),
            None if query.heading is None else query.heading - yaw,
        )

    def in_world(self, poses: list[Pose], query: Query) -> list[Pose]:
        """Poses that were planned for `on_grid(query)`, with the query's own numbers as ends."""
        if self.frame == _WORLD:
            return poses
        local = self.on_grid(query)
        places = {local.goal: query.goal, local.start[:2]: query.start[:2]}
        headings = {local.heading: query.heading, local.start.heading: query.start.heading}
        world = []
        for x, y, heading in poses:
            exact = headings.get(heading)
            facing = wrap(heading + self.frame.heading) if exact is None else exact
            world.append(Pose(*places.get((x, y), self.frame.moved(x, y)[:2]), facing))
        return world


def load_map(
    name: str, resolution: float | None, at: float | None, overrides: list[str]
) -> PlanningMap:
    if math.isnan(resolution or 0) or math.isnan(at or 0):
        raise InputError("--resolution and --at must be numbers")
    path = Path(name)
    kind = path.suffix.lower()
    plain = kind in (".map", *_PICTURES)
    described = kind in (".yaml", ".yml", ".mcap")
    if resolution is not None and not plain:
        raise InputError(f"--resolution is for a picture or a MovingAI map; {name} has its own")
    if at is not None and kind != ".mcap":
        raise InputError(f"--at is for a recording, which {name} is not")
    if overrides and (plain or described):
        raise InputError(f"--set is for a config, which {name} is not")
    if plain:
        reader = read_movingai_map if kind == ".map" else read_picture_map
        return PlanningMap(reader(path, resolution or MapperSettings().resolution))
    if kind == ".mcap":
        return _recorded_map(path, at)
    if described:
        grid, frame = read_ros_map(path)
        return PlanningMap(grid, frame=frame)
    if kind not in ("", ".toml"):
        raise InputError(
            f"{name}: a map is a .yaml, .map, .png, .pgm, .mcap or .toml file, or a game"
        )
    config = load_config(name, overrides)
    mapper = _own_settings(config, "mapper", Mapper) or MapperSettings(table=config.section(Table))
    return PlanningMap(table_grid(mapper.table, mapper.resolution), _planner_settings(config))


def _own_settings(config: Config, name: str, service: type) -> Any:
    """None where a team has switched the service off, or put in one of its own."""
    ours = config.services.get(name) == f"{service.__module__}:{service.__name__}"
    return config.spec(name).config if ours else None


def _planner_settings(config: Config | None) -> PlannerSettings:
    if config is None:
        return PlannerSettings()
    return _own_settings(config, "planner", Planner) or PlannerSettings(config.section(Robot))


def _recorded_map(path: Path, at: float | None) -> PlanningMap:
    recording = Recording(path)
    timeline = Timeline(recording)
    found = timeline.newest(timeline.end if at is None else timeline.start + at, [MAP.name])
    if not found:
        raise InputError(f"{path}: it holds no {MAP.name}" + ("" if at is None else f" by {at} s"))
    try:
        message = found[MAP.name].decode(Map)
        grid = grid_of(message)
    except (MessageError, ValueError) as error:
        raise InputError(f"{path}: its {MAP.name} cannot be used: {error}") from None
    return PlanningMap(grid, _planner_settings(recorded_config(recording)), message=message)
