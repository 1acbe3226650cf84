"""From one picture of the puck grid to the cards that it could show."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import cv2
import numpy as np

from bus import Float32Array, UInt8Array
from configs.sections import Camera
from games.eurobot2009 import rules
from planner.geometry import Pose
from services.pinhole import Pinhole
from services.topics import Mark

_WIDTH = 320  # pictures are shrunk to this, which also averages out their noise
_SLOP_DEG = 3.2  # how far from where it should the camera may look
_ROLLS_DEG = (-1.5, 0.0, 1.5)
_PATCH = (5, 3)
_LIKE_PUCK, _LIKE_FLOOR = 0.36, 0.3  # shares of the difference between their two colours
_MOSTLY = 0.7
_PUCKS = len(rules.CARDS[1])
_SATURATIONS = (0.78, 0.6, 0.48)  # faded paint, as shares of that of the known colours
_ON_CARD = np.array([[cell in cells for cell in rules.GRID] for cells in rules.CARDS.values()])


class CardReading(NamedTuple):
    possible: tuple[int, ...]
    marks: tuple[Mark, ...] = ()


_NOTHING_RULED_OUT = CardReading(tuple(rules.CARDS))


class CardReader:
    """Each grid cell shows a puck, bare floor or neither. A card stays possible until a cell
    contradicts it, so a covered cell can make the reader unsure, but not wrong.
    """

    def __init__(self, mount: Camera, pose: Pose, team: str, colours: Mapping[str, str]) -> None:
        camera = Pinhole(mount, pose)
        self._team = team
        self._scale = _WIDTH / mount.pixels[0]
        self._size = (_WIDTH, round(mount.pixels[1] * self._scale))
        self._floor, self._puck = _bgr(colours["floor"]), _bgr(colours[team])
        places = [rules.for_team(rules.cell_position(cell), team) for cell in rules.GRID]
        pixels = camera.project([(*place, 0.7 * rules.PUCK_HEIGHT) for place in places])
        expected = np.nan_to_num((pixels + 0.5) * self._scale - 0.5, nan=-1e4) @ (1, 1j)
        self._radii = [camera.focal * rules.PUCK_RADIUS / pose.distance_to(*p) for p in places]

        reach = round(camera.focal * self._scale * math.tan(math.radians(_SLOP_DEG)))
        steps = np.arange(-reach, reach + 1)
        shifts = (steps[:, None] + 1j * steps).ravel()
        middle = complex(*self._size) / 2
        rolled = middle + np.exp(1j * np.radians(_ROLLS_DEG))[:, None] * (expected - middle)
        spots = (shifts[:, None, None] + rolled).reshape(-1, len(places))
        self._columns, self._rows = spots.real.round().astype(int), spots.imag.round().astype(int)
        self._inside = (self._columns >= 0) & (self._columns < self._size[0])
        self._inside &= (self._rows >= 0) & (self._rows < self._size[1])
        self._pixels = np.where(self._inside, self._rows * _WIDTH + self._columns, 0)

    def read(self, picture: UInt8Array) -> CardReading:
        if not self._inside.any():
            return _NOTHING_RULED_OUT
        small = cv2.resize(picture, self._size, interpolation=cv2.INTER_AREA).astype(np.float32)
        # Most of what surrounds the cells is floor, whose known colour tells that of the light.
        floor_seen = np.median(small.reshape(-1, 3)[self._pixels[self._inside][::17]], axis=0)
        relative = small / np.maximum(floor_seen, 1)
        reading = self._read_as(relative, 1.0)
        for saturation in _SATURATIONS if len(reading.possible) > 1 else ():
            # A hand can pass for a faded puck, so at most one of the card's may be missing.
            faded = self._read_as(relative, saturation)
            if len(faded.possible) == 1 and len(faded.marks) >= _PUCKS - 1:
                return faded
        return reading

    def _read_as(self, relative: Float32Array, saturation: float) -> CardReading:
        """`relative` is the picture divided by its floor's colour."""
        floor_paint, puck_paint = _faded(self._floor, saturation), _faded(self._puck, saturation)
        tints = _tint(relative * floor_paint)
        contrast = float(np.linalg.norm(_tint(puck_paint) - _tint(floor_paint)))
        puck_share = self._share(tints, puck_paint, _LIKE_PUCK * contrast)
        puck = puck_share > _MOSTLY
        floor = self._share(tints, floor_paint, _LIKE_FLOOR * contrast) > _MOSTLY

        found = puck.sum(axis=1)
        if found.max() < 2:
            return _NOTHING_RULED_OUT
        aligned = np.flatnonzero(found == found.max())
        contradicted = (puck[aligned] @ ~_ON_CARD.T) | (floor[aligned] @ _ON_CARD.T)
        fits = ~contradicted.all(axis=0)
        possible = tuple(card for card, fit in zip(rules.CARDS, fits, strict=True) if fit)
        best = aligned[puck_share[aligned].sum(axis=1).argmax()]
        marks = tuple(
            Mark(
                self._team,
                float(self._columns[best, cell] / self._scale),
                float(self._rows[best, cell] / self._scale),
                self._radii[cell],
            )
            for cell in np.flatnonzero(puck[best])
        )
        return CardReading(possible or _NOTHING_RULED_OUT.possible, marks)

    def _share(self, tints: Float32Array, colour: Float32Array, limit: float) -> Float32Array:
        """For each alignment and cell, how much of the patch there has this colour."""
        offsets = tints - _tint(colour)
        alike = np.einsum("ijk,ijk->ij", offsets, offsets) < limit**2
        shares = cv2.blur(alike.astype(np.float32), _PATCH).ravel()
        return np.asarray(shares[self._pixels] * self._inside, np.float32)


def _bgr(colour: str) -> Float32Array:
    return np.array([*bytes.fromhex(colour.removeprefix("#"))][::-1], np.float32)


def _faded(colour: Float32Array, saturation: float) -> Float32Array:
    return np.asarray(colour.max() - saturation * (colour.max() - colour), np.float32)


def _tint(colours: Float32Array) -> Float32Array:
    """Colour with brightness taken out."""
    totals = colours @ np.ones(3, np.float32) + 1
    return np.asarray(colours / totals[..., None], np.float32)
