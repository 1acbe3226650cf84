"""Typed messages and their MessagePack encoding."""

import contextlib
import functools
import importlib
import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from bus.errors import MessageError
from bus.fingerprint import has_unbounded_depth, is_immutable

MAX_MESSAGE_BYTES = 16 * 1024 * 1024
MAX_DEPTH = 64
LARGE_PAYLOAD = 128 * 1024  # from here on, copies are the main cost of a message

# Passed this way so that type checkers do not ask each subclass to repeat it.
FROZEN: dict[str, Any] = {"frozen": True}


class Message(msgspec.Struct, **FROZEN):
    """Base class of all that is published. It travels as a map from field name to value."""


M = TypeVar("M", bound=Message)


@functools.cache
def _arrays() -> Any:
    return importlib.import_module("bus.arrays")


def convert_array(annotation: type, value: object) -> object:
    return _arrays().convert(annotation, value)


_encoder = msgspec.msgpack.Encoder(enc_hook=lambda value: _arrays().pack(value))
_NOT_CONTAINER_HEADS = bytes(b for b in range(256) if not (0x80 <= b <= 0x9F or 0xDC <= b <= 0xDF))
_LARGEST_KEPT = 31 * 1024 * 1024
_kept_size = LARGE_PAYLOAD
UNREADABLE = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)


def encode(message: object) -> bytes:
    try:
        payload = _encoder.encode(message)
    except (TypeError, ValueError, OverflowError, RecursionError, msgspec.EncodeError) as error:
        raise MessageError(f"cannot encode {type(message).__name__}: {error}") from None
    if len(payload) > _kept_size:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise too_large(payload)
        keep_freed_memory(len(payload))
    return payload


def keep_freed_memory(size: int) -> None:
    """Lets the copies of a payload of `size` bytes use the same memory each time.

    glibc hands a large block back to the kernel, and new pages cost several times the copy. Once
    it has freed a larger block, it keeps those below that size (mallopt(3), M_MMAP_THRESHOLD).
    """
    global _kept_size
    if size > _kept_size:
        _kept_size = min(size * 5 // 4, MAX_MESSAGE_BYTES)
        bytes(min(4 * size, _LARGEST_KEPT))  # never written to, so it takes no memory


def without_bulk(message_type: Any, message: Any) -> bytes | None:
    """A short payload that can be read if, and only if, the message's own can."""
    if hasattr(message, "__post_init__"):
        return None
    emptied: dict[str, object] = {}
    for name, is_array in _bulk_fields(message_type):
        value = getattr(message, name)
        if is_array and isinstance(value, _arrays().np.ndarray) and value.ndim:
            emptied[name] = []
        elif not is_array and type(value) is bytes:
            emptied[name] = b""
    return encode(msgspec.structs.replace(message, **emptied)) if emptied else None


@functools.cache
def _bulk_fields(message_type: Any) -> list[tuple[str, bool]]:
    """The fields that take any bytes or any array, and for each whether it is an array."""
    info = msgspec.inspect.type_info(message_type)
    if not isinstance(info, msgspec.inspect.StructType):
        return []
    return [
        (field.name, is_array)
        for field in info.fields
        if (is_array := isinstance(field.type, msgspec.inspect.CustomType))
        or field.type == msgspec.inspect.BytesType()
    ]


def too_large(payload: bytes) -> MessageError:
    return MessageError(f"a message of {len(payload):,} bytes is past the limit of 16 MiB")


@functools.cache
def decoder_for(message_type: Any) -> Callable[[bytes], Any]:
    """A function from payload to `message_type` (or to plain data, for `Any`)."""
    read = msgspec.msgpack.Decoder(
        message_type,
        dec_hook=convert_array,
        ext_hook=lambda code, data: _arrays().unpack(code, data),
    ).decode
    info = msgspec.inspect.type_info(message_type)
    unbounded, shareable = has_unbounded_depth(info), is_immutable(info)
    last: tuple[object, Any] = (None, None)

    def decode(payload: bytes) -> Any:
        nonlocal last
        known, message = last
        if payload is known:  # in lockstep, the publisher and all subscribers share one decoding
            return message
        try:
            if unbounded:
                _check_depth(payload)
            message = read(payload)
        except UNREADABLE as error:
            raise MessageError(f"cannot decode: {error}") from None
        if shareable:
            last = (payload, message)
        return message

    return decode


def _check_depth(payload: bytes) -> None:
    if len(payload.translate(None, _NOT_CONTAINER_HEADS)) <= MAX_DEPTH:
        return
    with contextlib.suppress(RecursionError):
        level = [msgspec.msgpack.decode(payload)]
        for _ in range(MAX_DEPTH + 1):
            lists = [item for item in level if isinstance(item, list | tuple)]
            maps = [item for item in level if isinstance(item, dict)]
            if not lists and not maps:
                return
            level = list(itertools.chain(*lists, *maps, *(item.values() for item in maps)))
    raise ValueError(f"nested past the limit of {MAX_DEPTH} levels")
