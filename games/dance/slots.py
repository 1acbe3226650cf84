"""The five slots, and the 1024-byte image that holds them."""

import struct
from typing import NamedTuple

from games.dance.choreography import HEADINGS, Choreography, Crossing, GridPose, Waypoint

SLOTS = 5
IMAGE_SIZE = 1024
MOST_STEPS = 64
LATEST = 0x7FFF

_MARK = 75
"""The last byte of an initialised image. Another layout would take another number."""
_HEADER = struct.Struct("<4B")
_STEP = struct.Struct("<HB")
_HEADERS_AT = 1
_STEPS_AT = _HEADERS_AT + SLOTS * _HEADER.size
_SLOT_SIZE = MOST_STEPS * _STEP.size


class Slots(NamedTuple):
    default: int = 0
    dances: tuple[Choreography | None, ...] = (None,) * SLOTS

    def holding(self, slot: int, dance: Choreography | None) -> "Slots":
        return self._replace(dances=(*self.dances[:slot], dance, *self.dances[slot + 1 :]))


def encode(slots: Slots) -> bytes:
    """An empty slot is all zeros. Raises ValueError for a dance that does not fit."""
    image = bytearray(IMAGE_SIZE)
    image[0], image[-1] = slots.default, _MARK
    for slot, dance in enumerate(slots.dances):
        if dance is None:
            continue
        (crossing, heading), steps = dance
        if len(steps) > MOST_STEPS or any(step.tenths > LATEST for step in steps):
            raise ValueError(f"a slot holds {MOST_STEPS} steps, with times up to T{LATEST}")
        header_at = _HEADERS_AT + slot * _HEADER.size
        _HEADER.pack_into(image, header_at, *crossing, ord(heading), len(steps))
        for index, ((column, row), row_first, tenths) in enumerate(steps):
            at = _STEPS_AT + slot * _SLOT_SIZE + index * _STEP.size
            _STEP.pack_into(image, at, tenths | row_first << 15, row | column << 4)
    return bytes(image)


def decode(image: bytes) -> tuple[Slots, str]:
    """All that is sound in an image, and what is wrong with it, if anything is."""
    if len(image) <= IMAGE_SIZE and not (image.strip(b"\0") and image.strip(b"\xff")):
        return Slots(), "the store is blank"
    if len(image) != IMAGE_SIZE:
        return Slots(), f"the store is damaged: it is not {IMAGE_SIZE} bytes long"
    if image[-1] != _MARK:
        return Slots(), f"the store is damaged: its last byte is {image[-1]}, not {_MARK}"
    slots, faults = Slots(image[0]), []
    if slots.default >= SLOTS:
        slots, faults = Slots(), [f"its default slot is {image[0]}"]
    for slot in range(SLOTS):
        try:
            slots = slots.holding(slot, _decode_slot(image, slot))
        except ValueError as fault:
            faults.append(f"slot {slot} {fault}")
    return slots, f"the store is damaged: {', '.join(faults)}" if faults else ""


def _decode_slot(image: bytes, slot: int) -> Choreography | None:
    column, row, heading, count = _HEADER.unpack_from(image, _HEADERS_AT + slot * _HEADER.size)
    if not (column or row or heading or count):
        return None
    start = GridPose(Crossing(column, row), chr(heading))
    if not start.crossing.on_grid or start.heading not in HEADINGS or count > MOST_STEPS:
        raise ValueError("has a bad header")
    at = _STEPS_AT + slot * _SLOT_SIZE
    steps = tuple(
        Waypoint(Crossing(place >> 4, place & 0xF), time > LATEST, time & LATEST)
        for time, place in _STEP.iter_unpack(image[at : at + count * _STEP.size])
    )
    if not all(step.target.on_grid for step in steps):
        raise ValueError("has a step off the grid")
    return Choreography(start, steps)
