"""A picture of a match from above: the table, the paths driven and how the pieces were left."""

from pathlib import Path

import cv2
import numpy as np

from bus import InputError
from bus.errors import writing
from bus.message import decoder_for
from bus.topic import Envelope
from dragonbus.matches.play import MatchResult
from sim.topics import SCENE, SCENERY, Figure, Scene, Scenery

Colour = tuple[int, int, int]

_WIDTH, _BORDER, _HEADER = 1200, 70, 50
_PAPER, _INK, _WHITE = (245, 245, 245), (35, 35, 35), (255, 255, 255)
_PATHS = ((60, 225, 255), (200, 200, 200))
_SUBPIXEL = 4
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class MatchPicture:
    """Give it every message of a match, then `save`."""

    def __init__(self) -> None:
        self._scenery: Scenery | None = None
        self._first: Scene | None = None
        self._last: Scene | None = None
        self._paths: dict[int, list[tuple[float, float]]] = {}

    def __call__(self, envelope: Envelope) -> None:
        if envelope.publication.topic == SCENERY.name:
            self._scenery = decoder_for(Scenery)(envelope.payload)
        elif envelope.publication.topic == SCENE.name:
            scene = self._last = decoder_for(Scene)(envelope.payload)
            self._first = self._first or scene
            for index, robot in enumerate(scene.robots):
                self._paths.setdefault(index, []).append((robot.x, robot.y))

    def save(self, path: Path, result: MatchResult) -> None:
        if not (self._scenery and self._first and self._last):
            raise InputError(f"{path}: not written, because the simulator showed no scene")
        canvas = _Canvas(self._scenery)
        for figure in (*self._scenery.paint, *self._scenery.fixtures):
            canvas.fill(figure, outlined=figure.kind != "paint")
        for piece in self._first.pieces:
            canvas.line(piece.corners(), _colour(piece.colour), closed=True)
        for index, points in reversed(self._paths.items()):
            canvas.line(points, _PATHS[min(index, 1)], thickness=1 if index else 2)
        for figure in (*self._last.robots, *self._last.pieces, *self._last.mechanisms):
            canvas.fill(figure, outlined=True)
        canvas.title(
            f"{result.game}   seed {result.seed}   {result.team}   score {result.score}   "
            f"collisions {result.collisions}   violations {len(result.violations)}",
            "yellow: our path   grey: others   outlines: where pieces began",
        )
        with writing(path):
            path.write_bytes(cv2.imencode(".png", canvas.image)[1].tobytes())


def _colour(text: str) -> Colour:
    red, green, blue = bytes.fromhex(text.removeprefix("#"))
    return blue, green, red


class _Canvas:
    def __init__(self, scenery: Scenery) -> None:
        width, self._depth = scenery.size
        self._scale = _WIDTH / max(width, self._depth)
        rows = round(self._depth * self._scale) + 2 * _BORDER + _HEADER
        self.image = np.full((rows, _WIDTH + 2 * _BORDER, 3), _PAPER, np.uint8)
        corners = ((0.0, 0.0), (width, 0.0), (width, self._depth), (0.0, self._depth))
        self.fill(Figure("paint", scenery.floor, 0.0, 0.0, points=corners), outlined=True)

    def fill(self, figure: Figure, *, outlined: bool) -> None:
        outline = self._pixels(figure.corners())
        cv2.fillPoly(self.image, [outline], _colour(figure.colour), cv2.LINE_AA, _SUBPIXEL)
        if outlined:
            self.line(figure.corners(), _INK, closed=True)
        if figure.label:
            x, y = outline.mean(axis=0) / 2**_SUBPIXEL
            (width, height), _ = cv2.getTextSize(figure.label, _FONT, 0.55, 1)
            corner = (round(x - width / 2), round(y + height / 2))
            ink = _INK if sum(_colour(figure.colour)) > 450 else _WHITE
            cv2.putText(self.image, figure.label, corner, _FONT, 0.55, ink, 1, cv2.LINE_AA)

    def line(
        self,
        points: list[tuple[float, float]],
        colour: Colour,
        *,
        closed: bool = False,
        thickness: int = 1,
    ) -> None:
        pixels = [self._pixels(points)]
        cv2.polylines(self.image, pixels, closed, colour, thickness, cv2.LINE_AA, _SUBPIXEL)

    def title(self, headline: str, legend: str) -> None:
        cv2.putText(self.image, headline, (_BORDER, 34), _FONT, 0.75, _INK, 1, cv2.LINE_AA)
        cv2.putText(self.image, legend, (_BORDER, 60), _FONT, 0.5, _INK, 1, cv2.LINE_AA)

    def _pixels(self, points: list[tuple[float, float]]) -> np.ndarray:
        pixels = (np.array(points) * (1, -1) + (0, self._depth)) * self._scale
        pixels += (_BORDER, _BORDER + _HEADER)
        return np.asarray(np.round(pixels * 2**_SUBPIXEL), np.int32)
