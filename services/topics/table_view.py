"""What the camera beside the table sees, in the table's frame."""

from bus import Message, Topic

SAME_PLACE = 0.08
"""Metres within which a piece that is seen is taken to be the one that stood there."""


class TaggedRobot(Message):
    """The tag on a robot."""

    team: str
    id: int
    x: float
    y: float
    heading: float  # where the tag's top edge points
    error: float  # the standard deviation of x and of y


class TaggedPiece(Message):
    """A piece of which a tag is in view. Of a stack, several may be."""

    kind: str
    x: float
    y: float
    z: float  # of its centre
    heading: float  # of its length, which may as well point the other way


class TableView(Message):
    """One picture. Nothing is published while the camera does not know its own pose."""

    time: float  # bus time of the exposure
    robots: tuple[TaggedRobot, ...] = ()
    pieces: tuple[TaggedPiece, ...] = ()
    gone: tuple[TaggedPiece, ...] = ()  # seen earlier in this round, where there is now none
    rough: bool = False  # it has no lens file or only one mat tag: expect errors of centimetres
    camera: tuple[float, float, float] | None = None  # x, y and height of its lens


TABLE_VIEW = Topic("table_camera/view", TableView)
