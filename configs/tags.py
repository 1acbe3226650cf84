"""`[table.tags]`: the ArUco tags on the mat, on the robots and on the pieces."""

from typing import Annotated, Literal

import msgspec

from bus import Positive, SettingError, Settings
from configs.shapes import Point

TagId = Annotated[int, msgspec.Meta(ge=0, le=999)]
TagSide = Annotated[float, msgspec.Meta(ge=0.01, le=1)]
Dictionary = Literal[
    "4x4_50", "4x4_100", "4x4_250", "4x4_1000",
    "5x5_50", "5x5_100", "5x5_250", "5x5_1000",
    "6x6_50", "6x6_100", "6x6_250", "6x6_1000",
]  # fmt: skip


class MatTag(Settings):
    """A tag that lies on the floor, in the same place for both teams."""

    id: TagId
    """Its number in the dictionary."""
    at: Point
    """The (x, y) of the tag's centre."""
    heading_deg: float = 90.0
    """Where its top edge points."""
    side: TagSide = 0.1
    """The side of the tag's black square."""


class PieceTag(Settings):
    """The tag in the middle of a piece's top and, for a box, of its other long faces."""

    id: TagId
    """Its number in the dictionary."""
    side: TagSide
    """The side of the tag's black square."""


class TagMount(Settings):
    """Where our robot carries its tag, from the axis of rotation."""

    x: float = 0.0
    """Ahead."""
    y: float = 0.0
    """To the left."""
    heading_deg: float | None = None
    """Where its top edge points. Unset, it may be put on any way, and only its place is used."""


class Tags(Settings):
    """The ArUco tags that a camera beside the table looks for."""

    dictionary: Dictionary = "4x4_100"
    """The ArUco dictionary, as OpenCV names it."""
    mat: Annotated[tuple[MatTag, ...], msgspec.Meta(max_length=8)] = ()
    """The tags that are printed on the table. The camera finds its own pose from them."""
    robots: dict[str, tuple[TagId, ...]] = {}
    """For each team, the ids that its robot may carry, level and facing up."""
    robot_side: TagSide = 0.07
    """The side of the black square of a robot's tag."""
    robot_height: Positive = 0.45
    """The height of a robot's tag above the floor."""
    opponent_height: Positive | None = None
    """The height of the other team's tag, if it differs, as when it lies on our beacon."""
    pieces: dict[str, PieceTag] = {}
    """The tag on each kind of `table.pieces`."""

    def __post_init__(self) -> None:
        ids = [(tag.id, "mat") for tag in self.mat]
        ids += [(number, "robots") for numbers in self.robots.values() for number in numbers]
        ids += [(tag.id, "pieces") for tag in self.pieces.values()]
        used = set()
        for number, key in ids:
            if number in used:
                raise SettingError(f"the id {number} is given twice", key)
            if number >= int(self.dictionary.partition("_")[2]):
                raise SettingError(f"the dictionary {self.dictionary} has no id {number}", key)
            used.add(number)

    def check_teams(self, teams: tuple[str, ...]) -> None:
        """Raises ValueError if `robots` names a team that does not play."""
        for team in self.robots:
            if team.lower() not in map(str.lower, teams):
                raise ValueError(f"table.tags.robots: {team!r} is not one of: {', '.join(teams)}")

    def team_of(self, number: int) -> str:
        """The team whose robot may carry that id, in lower case; or nothing."""
        return next((team.lower() for team, ids in self.robots.items() if number in ids), "")

    def height_of(self, team: str, our_team: str) -> float:
        """Of the tag of that team's robot."""
        ours = team.lower() == our_team.lower()
        return self.robot_height if ours else self.opponent_height or self.robot_height
