"""Finds pieces by where they meet the floor, which holds for pawns, figures and towers alike."""

import cmath
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from configs.sections import Table
from games.eurobot.recognizer import Mask, Places, Spotter, SpotterSettings, View, sighting
from games.eurobot.topics import Seen, Sighting
from games.eurobot2011 import rules
from games.eurobot2011.recognizer.barcode import read_rim
from games.eurobot2011.rules import HEIGHT, RADIUS

SIGHT = 1.95
_READING_RANGE = 0.7
_NARROWEST_ARC = 0.07
_WHOLE_ARC = 0.15
_FEWEST_POINTS = 5
_MOST_POINTS = 600
_FACING = np.linspace(-0.9, 0.9, 31)


def find_pieces(view: View, table: Table, colours: Mapping[str, str]) -> Sighting:
    floor = view.coloured(*(colours[name] for name in (*rules.TEAMS, "green")))
    yellow = view.coloured(colours["piece"])
    grey = view.between((0, 0, 0), (255, 89, 255)) | view.between((0, 0, 0), (255, 255, 49))
    pieces = []
    for centre, span in _circles(view, _floor_contacts(view, floor, yellow)):
        error = view.error_at(centre) + (0.025 if span < _WHOLE_ARC else 0.0)
        least = RADIUS - error
        on_table = least < centre.real < table.size[0] - least
        if on_table and least < centre.imag < table.size[1] - least:
            pieces.append(Seen(_kind(view, centre, yellow, grey), centre.real, centre.imag, error))
    return sighting(view, table, pieces, floor, SIGHT, HEIGHT)


def _floor_contacts(view: View, floor: Mask, yellow: Mask) -> Places:
    """Where, going up the picture, the floor ends at something with a yellow rim or lid."""
    rows, columns = np.nonzero(~floor[:-3] & ~floor[1:-2] & floor[2:-1] & floor[3:])
    contacts = view.locate(columns.astype(float), rows.astype(float) + 1.5)
    contacts = contacts[np.abs(contacts - view.lens) < SIGHT]
    solid = ~(
        view.shows(floor, contacts, 0.25 * HEIGHT) | view.shows(floor, contacts, 0.7 * HEIGHT)
    )
    piece = view.shows(yellow, contacts, 0.5 * HEIGHT) | view.shows(yellow, contacts, 1.25 * HEIGHT)
    found: Places = contacts[solid & piece]
    return found[:: len(found) // _MOST_POINTS + 1]


def _circles(view: View, contacts: Places) -> Iterator[tuple[complex, float]]:
    """Each centre, and the width of the arc that shows it. Every foot proposes one behind it."""
    away = (contacts - view.lens) / np.abs(contacts - view.lens)
    tolerance = 0.006 + 0.012 * np.abs(contacts - view.lens)

    def on_arc(centres: Places) -> Mask:
        offsets = contacts - centres[:, None]
        near_side = (offsets * away.conj()).real < 0.02
        fits: Mask = near_side & (np.abs(np.abs(offsets) - RADIUS) < tolerance)
        return fits

    proposals = (contacts + RADIUS * away)[::2]
    support, free = on_arc(proposals), np.ones(len(contacts), np.bool_)
    while len(proposals) and (votes := (support & free).sum(axis=1)).max() >= _FEWEST_POINTS:
        best = int(votes.argmax())
        centre, arc = complex(proposals[best]), support[best] & free
        for _ in range(4):
            centre = _refine(centre, contacts[arc])
            arc = (on_arc(np.array([centre]))[0] & free) | (arc & (arc.sum() <= _FEWEST_POINTS))
        free &= ~support[best] & (np.abs(contacts - centre) > RADIUS + 1.5 * tolerance)
        if arc.sum() >= _FEWEST_POINTS:
            span = float(np.ptp((contacts[arc] / away[arc][0]).imag))
            if span > _NARROWEST_ARC:
                yield centre, span


def _refine(centre: complex, arc: Places) -> complex:
    """A damped Gauss-Newton step toward the circle that fits the points."""
    offsets = arc - centre
    normals = np.column_stack([offsets.real, offsets.imag]) / np.abs(offsets)[:, None]
    misses = np.abs(offsets) - RADIUS
    step = np.linalg.solve(normals.T @ normals + 0.05 * np.eye(2), normals.T @ misses)
    return centre + complex(*step)


def _kind(view: View, centre: complex, yellow: Mask, grey: Mask) -> str:
    """A pawn's rim is yellow all over. That of a king or queen is black and white."""
    rim = centre + RADIUS * np.exp(1j * (cmath.phase(view.lens - centre) + _FACING))
    yellows, greys = (int(view.shows(mask, rim, 0.4 * HEIGHT).sum()) for mask in (yellow, grey))
    if greys >= len(rim) // 4 and greys > 2 * yellows:
        in_range = abs(centre - view.lens) < _READING_RANGE
        return (read_rim(view, centre) if in_range else None) or rules.UNREAD
    return rules.PAWN if yellows >= len(rim) // 4 and yellows > 5 * greys else rules.UNKNOWN


class PieceSettings(SpotterSettings):
    paints: ClassVar[Mapping[str, str]] = rules.COLOURS


class PieceSpotter(Spotter[PieceSettings]):
    def spot(self, view: View) -> Sighting:
        return find_pieces(view, self.config.table, self.config.palette())
