"""What everyone knows before a match of Treasure Island. Positions are purple's, in metres."""

from configs.sections import Shape
from games.eurobot.rules import WIDTH

SIZE = (WIDTH, 2.0)
TEAMS = ("purple", "red")
COLOURS = {
    "purple": "#7d3f98",
    "red": "#c1121c",
    "sea": "#2a7fc1",
    "deck": "#8a4a2b",
    "hold": "#6e3a22",
    "totem": "#4f8a5a",
    "bar": "#f5cd1e",
    "coin": "#f1f0ea",
    "black coin": "#1a1a1c",
}
START_ZONE = (0.0, 1.5, 0.5, 2.0)
DECK = ((0.0, 0.0), (0.325, 0.0), (0.4, 1.5), (0.0, 1.5))
HOLD = ((0.0, 0.0), (0.34, 0.0), (0.34, 0.61), (0.0, 0.61))
FIXTURES = (
    Shape(rect=(0.975, 0.875, 1.225, 1.125), height=0.163),
    Shape(rect=(1.775, 0.875, 2.025, 1.125), height=0.163),
    Shape(circle=(1.5, 1.0, 0.02), height=0.25),
)

BAR, COIN, BLACK_COIN = "bar", "coin", "black coin"
UNKNOWN = "some coin"
VALUES = {BAR: 3, COIN: 1, BLACK_COIN: 0}
HEIGHTS = {BAR: 0.048, COIN: 0.018, BLACK_COIN: 0.018}
COIN_RADIUS = 0.06
BAR_SIZE = (0.15, 0.07)
BAR_PLACE = (1.5, 0.65)
COIN_PLACES = ((1.0, 1.5), (1.3, 1.35), (0.78, 1.0), (0.65, 0.25), (1.0, 0.25), (1.33, 0.25))
"""Each has a twin on the other side."""
BLACK_PAIRS = 2


def ship_under(x: float, y: float) -> str | None:
    """The team whose deck or hold a point is on."""
    (foot, _), (head, length), (hold_x, hold_y) = DECK[1], DECK[2], HOLD[2]
    for team, out in zip(TEAMS, (x, SIZE[0] - x), strict=True):
        on_deck = y <= length and out <= foot + (head - foot) * y / length
        if on_deck or (out <= hold_x and y <= hold_y):
            return team
    return None
