"""Ways to copy a large payload less often. Each copy of 1 MB costs more than all the rest."""

import functools
from collections.abc import Callable
from typing import Any, final

import msgspec
import msgspec.inspect

from bus.errors import MessageError

LARGE_PAYLOAD = 128 * 1024
PLACEHOLDER = bytes.fromhex("7be1a0c4963f5d28e4b70a19c6d3528f")
_ENCODED_PLACEHOLDER = msgspec.msgpack.encode(PLACEHOLDER)
_BIN_32 = b"\xc6"  # MessagePack's mark for long bytes; four bytes of length follow
_LARGEST_KEPT = 31 * 1024 * 1024
_kept_size = LARGE_PAYLOAD


@final
class SplitPayload:
    """Stands for a payload between two clients, so that its one large field is never encoded.

    `outline` is the message encoded with PLACEHOLDER in that field, and `bulk` the field's value.
    """

    __slots__ = ("bulk", "outline")

    def __init__(self, outline: bytes, bulk: bytes | memoryview) -> None:
        self.outline, self.bulk = outline, bulk

    def __len__(self) -> int:
        return len(self.outline) - len(_ENCODED_PLACEHOLDER) + len(_BIN_32) + 4 + len(self.bulk)

    def __bytes__(self) -> bytes:
        before, _, after = self.outline.partition(_ENCODED_PLACEHOLDER)
        return b"".join((before, _BIN_32, len(self.bulk).to_bytes(4), self.bulk, after))

    def decode(self, message_type: Any, read: Callable[[bytes], Any]) -> Any:
        """Gives what `read(bytes(self))` would."""
        if names := bulk_fields(message_type)[0]:
            try:
                message = read(self.outline)
            except MessageError:  # the placeholder may be to blame, so the whole payload decides
                return read(bytes(self))
            for name in names:
                if getattr(message, name) == PLACEHOLDER:
                    return msgspec.structs.replace(message, **{name: self.bulk})
        return read(bytes(self))


def split(
    message_type: Any, message: Any, encode: Callable[[object], bytes]
) -> SplitPayload | None:
    """None unless nearly all of the message is one large field of bytes."""
    names = bulk_fields(message_type)[0]
    for name in names if type(message) is message_type else ():
        bulk = getattr(message, name)
        if type(bulk) is bytes and len(bulk) >= LARGE_PAYLOAD:
            outline = encode(msgspec.structs.replace(message, **{name: PLACEHOLDER}))
            if len(outline) < LARGE_PAYLOAD // 8 and outline.count(PLACEHOLDER) == 1:
                return SplitPayload(outline, bulk)
    return None


def without_bulk(message_type: Any, message: Any) -> Any:
    """A smaller message that a subscriber can read if, and only if, it can read this one."""
    of_bytes, of_arrays = bulk_fields(message_type)
    if type(message) is not message_type:
        return message
    emptied: dict[str, object] = {n: b"" for n in of_bytes if type(getattr(message, n)) is bytes}
    for name in of_arrays:
        value = getattr(message, name)
        if type(value).__name__ == "ndarray" and value.ndim:
            emptied[name] = []
    return msgspec.structs.replace(message, **emptied) if emptied else message


@functools.cache
def bulk_fields(message_type: Any) -> tuple[list[str], list[str]]:
    """The names of the fields that take any bytes, and of those that take any array."""
    info = msgspec.inspect.type_info(message_type)
    if not isinstance(info, msgspec.inspect.StructType) or hasattr(message_type, "__post_init__"):
        return [], []
    return (
        [field.name for field in info.fields if field.type == msgspec.inspect.BytesType()],
        [field.name for field in info.fields if isinstance(field.type, msgspec.inspect.CustomType)],
    )


def keep_freed_memory(size: int) -> None:
    """Lets the copies of a payload of `size` bytes use the same memory each time.

    glibc hands a large block back to the kernel, and new pages cost several times the copy. Once
    it has freed a larger block, it keeps those below that size (mallopt(3), M_MMAP_THRESHOLD).
    """
    global _kept_size
    if size > _kept_size:
        _kept_size = size * 5 // 4
        bytes(min(4 * size, _LARGEST_KEPT))  # never written to, so it takes no memory
