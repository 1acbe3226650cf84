"""Finds the corners of a chessboard or a ChArUco board in photos."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from bus import Float32Array, InputError, UInt8Array

_SEARCH_WIDTH = 1280
_LEAST_CORNERS = 8
_PRECISION = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_MAX_ITER, 40, 0.005)
_DICTIONARIES = (
    *("4X4_1000", "5X5_1000", "6X6_1000", "7X7_1000"),  # each begins with its smaller ones
    *("ARUCO_ORIGINAL", "APRILTAG_36h11"),
)
_SAMPLES = 4


class Corners(NamedTuple):
    """N x 3 places on the board, in squares, and their N x 2 pixels."""

    places: Float32Array
    pixels: Float32Array


def parse_size(text: str, option: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{1,2})\s*[xX\u00d7*,]\s*(\d{1,2})\s*", text)
    if not found or min(int(found[1]), int(found[2])) < 3:
        raise InputError(f"{option} {text}: expected a size from 3x3 to 99x99, such as 9x6")
    return int(found[1]), int(found[2])


def spread(photos: Sequence[UInt8Array]) -> Sequence[UInt8Array]:
    """A few of them, from all through the series."""
    return photos[:: max(len(photos) // _SAMPLES, 1)][:_SAMPLES]


def _reduced(grey: UInt8Array) -> tuple[UInt8Array, float]:
    scale = min(_SEARCH_WIDTH / max(grey.shape), 1.0)
    small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return np.asarray(small, np.uint8), scale


class Chessboard:
    """`size` counts the inner corners."""

    def __init__(self, size: tuple[int, int], samples: Sequence[UInt8Array]) -> None:
        """Raises InputError if the samples show a board of another size."""
        self.size = size
        self.name = f"chessboard of {size[0]}x{size[1]} inner corners"
        # OpenCV would take a part of a larger board for the whole, and not always the same part.
        counted = [found for grey in samples if (found := self._count(grey))]
        if agreed := [found for found in counted if counted.count(found) > 1]:
            long, short = agreed[0]
            if (long, short) != (max(size), min(size)) and (
                long * short > size[0] * size[1] or not any(map(self.find, samples))
            ):
                raise InputError(
                    f"--chessboard {size[0]}x{size[1]}: wrong board size; the photos show "
                    f"{long}x{short} inner corners (count where four squares meet)"
                )

    @staticmethod
    def _count(grey: UInt8Array) -> tuple[int, int] | None:
        found, _, grid = cv2.findChessboardCornersSBWithMeta(
            _reduced(grey)[0], (3, 3), cv2.CALIB_CB_LARGER
        )
        return (max(grid.shape), min(grid.shape)) if found else None

    def find(self, grey: UInt8Array) -> Corners | None:
        small, scale = _reduced(grey)
        flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE
        found, corners = cv2.findChessboardCorners(
            small, self.size, None, flags | cv2.CALIB_CB_FAST_CHECK
        )
        if not found:
            found, corners = cv2.findChessboardCornersSB(small, self.size)
        if not found:
            return None
        columns, rows = self.size
        grid = ((corners.reshape(rows, columns, 2) + 0.5) / scale - 0.5).astype(np.float32)
        square = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
        reach = max(round(0.35 * float(square)), 2)
        pixels = cv2.cornerSubPix(grey, grid.reshape(-1, 1, 2), (reach,) * 2, (-1, -1), _PRECISION)
        places = [(column, row, 0) for row in range(rows) for column in range(columns)]
        return Corners(np.array(places, np.float32), np.asarray(pixels, np.float32).reshape(-1, 2))


class Charuco:
    """`size` counts the squares. The dictionary and the pattern are told from the samples."""

    def __init__(self, size: tuple[int, int], samples: Sequence[UInt8Array]) -> None:
        """Raises InputError if no such board is in the samples."""
        self.name = f"ChArUco board of {size[0]}x{size[1]} squares"
        small = [_reduced(grey)[0] for grey in samples]
        readings = []
        for name in _DICTIONARIES:
            dictionary = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{name}"))
            detector = cv2.aruco.ArucoDetector(dictionary)
            markers = [(grey, *detector.detectMarkers(grey)[:2]) for grey in small]
            readings.append((sum(len(found[1]) for found in markers), dictionary, markers))
            if readings[-1][0] > len(small) * size[0] * size[1] / 4:
                break
        count, self._dictionary, markers = max(readings, key=lambda reading: reading[0])
        self._markers = [found for found in markers if len(found[1]) >= 4]
        option = f"--charuco {size[0]}x{size[1]}"
        if not self._markers:
            raise InputError(f"{option}: the photos show no ArUco markers; is it a --chessboard?")
        fitting, self._board = self._best_board([size, size[::-1]])
        if fitting < 0.8 * count:
            sizes = [(across, down) for across in range(3, 21) for down in range(3, 21)]
            better, board = self._best_board(sorted(sizes, key=lambda s: s[0] * s[1]))
            if better > 1.1 * fitting:
                across, down = board.getChessboardSize()
                cause = f"the markers lie as on a board of {across}x{down} squares"
                raise InputError(f"{option}: wrong board size; {cause}")
        self._detector = cv2.aruco.CharucoDetector(self._board)

    def _best_board(self, sizes: Sequence[tuple[int, int]]) -> tuple[int, cv2.aruco.CharucoBoard]:
        """The size and pattern that explain the most markers, and how many those are."""
        scored = []
        for size in sizes:
            for legacy in (False, True)[: 2 - size[1] % 2]:  # they differ only for even rows
                board = cv2.aruco.CharucoBoard(size, 1.0, 0.7, self._dictionary)
                board.setLegacyPattern(legacy)
                centres = np.mean(board.getObjPoints(), axis=1)[:, :2]
                score = sum(_explained(centres, found[1], found[2]) for found in self._markers)
                scored.append((score, board))
        return max(scored, key=lambda pair: pair[0])

    def find(self, grey: UInt8Array) -> Corners | None:
        pixels, ids, _, _ = self._detector.detectBoard(grey)
        if (
            ids is None
            or len(ids) < _LEAST_CORNERS
            or self._board.checkCharucoCornersCollinear(ids)
        ):
            return None
        places = np.asarray(self._board.getChessboardCorners(), np.float32)[ids.ravel().astype(int)]
        return Corners(places.reshape(-1, 3), np.asarray(pixels, np.float32).reshape(-1, 2))


def _explained(centres: Float32Array, corners: Sequence[NDArray[Any]], ids: NDArray[Any]) -> int:
    """How many markers lie where a flat board with these centres has them."""
    seen = np.reshape(corners, (-1, 4, 2))
    known = ids.ravel() < len(centres)
    if known.sum() < 4:
        return 0
    # Whole outlines, since the centres of a few rows would also suit a sheared board.
    square = 0.35 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    places = (centres[ids.ravel()[known]][:, None] + square).reshape(-1, 2)
    side = float(np.linalg.norm(seen[:, 0] - seen[:, 1], axis=1).mean())
    pixels = seen[known].reshape(-1, 2)
    _, fits = cv2.findHomography(places, pixels, cv2.RANSAC, 0.4 * side, maxIters=100)
    return 0 if fits is None else int(fits.reshape(-1, 4).all(axis=1).sum())
