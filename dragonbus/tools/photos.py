"""Reads the photos that commands are given."""

from pathlib import Path

import cv2
import numpy as np

from bus import InputError, UInt8Array
from dragonbus.support.textfile import read_bytes

_PHOTO_LIMIT = 32 * 1024 * 1024
_LONGEST_SIDE = 8192
_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp")


def read_photo(path: Path, flags: int = cv2.IMREAD_COLOR, longest: int = 4096) -> UInt8Array:
    """`flags` are OpenCV's, and `longest` is the most pixels that a side may have."""
    data = np.frombuffer(read_bytes(path, _PHOTO_LIMIT), np.uint8)
    try:
        photo = cv2.imdecode(data, flags)
    except cv2.error:
        photo = None
    if photo is None:
        raise InputError(f"{path}: not a picture that OpenCV can read")
    if not 16 <= min(photo.shape[:2]) <= max(photo.shape[:2]) <= longest:
        raise InputError(f"{path}: each side must have 16 to {longest} pixels")
    return np.asarray(photo, np.uint8)


def read_as_taken(path: Path, flags: int) -> UInt8Array:
    """As the sensor took it: a lens does not turn with the note that a phone adds to a JPEG.

    A sensor is wider than high, so the note is followed only if that makes the photo so.
    """
    stored = read_photo(path, flags | cv2.IMREAD_IGNORE_ORIENTATION, _LONGEST_SIDE)
    if stored.shape[0] <= stored.shape[1]:
        return stored
    return read_photo(path, flags, _LONGEST_SIDE)


def photos_in(paths: list[Path]) -> list[Path]:
    """Each once, with a folder replaced by its pictures."""
    found: list[Path] = []
    for path in paths:
        inside = sorted(p for p in path.glob("[!.]*") if p.suffix.lower() in _SUFFIXES)
        found += inside if path.is_dir() else [path]
    return list(dict.fromkeys(found))


def write_result(path: Path, data: bytes, photos: list[Path]) -> None:
    """Writes what was made from these photos, but never over one of them."""
    if path.resolve() in [photo.resolve() for photo in photos]:
        raise InputError(f"{path}: this is a photo that was given; choose another name")
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
