"""CAN frames as bytes: the 16-byte layout of Linux's `struct can_frame`, several to a chunk."""

import struct

# These flags are part of a frame's id, so a flagged frame never passes for a plain one.
EXTENDED = 0x80000000
REMOTE = 0x40000000
ERROR = 0x20000000
ID_MASK = 0x1FFFFFFF
MAX_PAYLOAD = 8

_LAYOUT = struct.Struct("<IB3x8s")
FRAME_SIZE = _LAYOUT.size

Frame = tuple[int, bytes]


def pack_frame(can_id: int, data: bytes) -> bytes:
    """One frame. Join several to make a chunk."""
    if len(data) > MAX_PAYLOAD:
        raise ValueError(f"a CAN frame holds at most {MAX_PAYLOAD} bytes, not {len(data)}")
    return _LAYOUT.pack(can_id, len(data), data)


def unpack_frames(chunk: bytes) -> list[Frame]:
    """The (id, payload) of each whole frame in a chunk."""
    whole = chunk[: len(chunk) - len(chunk) % FRAME_SIZE]
    return [(can_id, data[:length]) for can_id, length, data in _LAYOUT.iter_unpack(whole)]
