"""What everyone knows before a match of Chess'Up. Positions are red's, and lengths in metres."""

from configs.sections import Point, Shape
from games.eurobot.rules import WIDTH

Square = tuple[int, int]

SIZE = (WIDTH, 2.1)
TEAMS = ("red", "blue")
COLOURS = {"red": "#c1121c", "blue": "#1f62b4", "green": "#48a43f", "piece": "#fcc916"}
START_ZONE = (0.0, 1.7, 0.4, 2.1)

SIDE = 0.35
BOARD_X = 0.45
SQUARES: tuple[Square, ...] = tuple((column, row) for column in range(6) for row in range(6))
BONUS_SQUARES: tuple[Square, ...] = ((2, 0), (1, 2), (1, 4), (3, 0), (4, 2), (4, 4))
PROTECTED_SQUARES: tuple[Square, ...] = ((0, 0), (1, 0), (4, 0), (5, 0))
PROTECTED_ZONES = ((0.45, 0.0, 1.15, 0.35), (1.85, 0.0, 2.55, 0.35))
BLOCK_DEPTH = 0.12
FIXTURES = tuple(
    Shape(rect=rect, height=0.07)
    for left, _, right, _ in PROTECTED_ZONES
    for rect in (
        (left, 0.0, right, BLOCK_DEPTH),
        (left, 0.0, round(left + 0.022, 3), 0.25),
        (round(right - 0.022, 3), 0.0, right, 0.25),
    )
)

RADIUS = 0.1
HEIGHT = 0.05
PAWN, QUEEN, KING = "pawn", "queen", "king"
VALUES = {PAWN: 10, QUEEN: 20, KING: 30}
BONUS = 30
TALLEST = 3
BARCODES = {KING: "KING-", QUEEN: "QUEEN"}
BARCODE_REPEATS = 4

# What a camera can say of a piece before it has read it.
UNREAD = "figure"
UNKNOWN = "piece"

SLOTS = 5
CENTRE = (1.5, 1.05)
GREEN_SLOTS = tuple((0.2, 0.28 * (SLOTS - slot)) for slot in range(SLOTS))
PAWN_COLUMNS = tuple(
    tuple((x, SIDE * (SLOTS - slot)) for slot in range(SLOTS)) for x in (0.8, 1.15)
)


def owner(square: Square) -> str:
    return TEAMS[sum(square) % 2]


def centre_of(square: Square) -> Point:
    return BOARD_X + SIDE * (square[0] + 0.5), SIDE * (square[1] + 0.5)


def site_on(square: Square) -> Point:
    """The middle of the room that a piece has on a square."""
    x, y = centre_of(square)
    return x, (BLOCK_DEPTH + SIDE) / 2 if square in PROTECTED_SQUARES else y


def square_under(x: float, y: float, radius: float = RADIUS) -> Square | None:
    """The square that a piece stands wholly inside, if there is one."""
    square = int((x - BOARD_X) // SIDE), int(y // SIDE)
    middle_x, middle_y = centre_of(square)
    inside = max(abs(x - middle_x), abs(y - middle_y)) <= SIDE / 2 - radius + 1e-9
    return square if inside and square in SQUARES else None


def is_protected(x: float, y: float, radius: float = RADIUS) -> bool:
    """Whether a piece stands wholly inside a protected zone."""
    return any(
        left + radius <= x <= right - radius and y <= top - radius
        for left, _, right, top in PROTECTED_ZONES
    )


def value(stack: tuple[str, ...]) -> int:
    """Of these kinds, from the bottom up. A stack that is neither piece nor tower has none."""
    *base, head = stack
    tower = head != PAWN and len(stack) <= TALLEST and all(kind == PAWN for kind in base)
    return VALUES[head] * len(stack) if tower or not base else 0
