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
from bus.large_payloads import LARGE_PAYLOAD, SplitPayload, keep_freed_memory

MAX_MESSAGE_BYTES = 16 * 1024 * 1024
MAX_DEPTH = 64

# Passed this way so that type checkers do not ask each subclass to repeat it.
FROZEN: dict[str, Any] = {"frozen": True}


class Message(msgspec.Struct, **FROZEN):
    """The base class of every message. Subclass it and list typed fields, as in a dataclass.

    A message cannot be changed once it is made. It is sent as a map from field name to value.
    """


M = TypeVar("M", bound=Message)


@functools.cache
def _arrays() -> Any:
    return importlib.import_module("bus.arrays")


def convert_array(annotation: type, value: object) -> object:
    return _arrays().convert(annotation, value)


encode_unchecked = msgspec.msgpack.Encoder(enc_hook=lambda value: _arrays().pack(value)).encode
_NOT_CONTAINER_HEADS = bytes(b for b in range(256) if not (0x80 <= b <= 0x9F or 0xDC <= b <= 0xDF))
UNREADABLE = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)


def encode(message: object) -> bytes:
    try:
        payload = encode_unchecked(message)
    except (TypeError, ValueError, OverflowError, RecursionError, msgspec.EncodeError) as error:
        raise MessageError(f"cannot encode {type(message).__name__}: {error}") from None
    if len(payload) > LARGE_PAYLOAD:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise too_large(payload)
        keep_freed_memory(len(payload))
    return payload


def too_large(payload: bytes) -> MessageError:
    return MessageError(f"a message of {len(payload):,} bytes is past the limit of 16 MiB")


@functools.cache
def decoder_for(message_type: Any) -> Callable[[bytes], Any]:
    """A function from payload to `message_type` (or to plain data, for `Any`)."""
    read = _reader_for(message_type)
    info = msgspec.inspect.type_info(message_type)
    unbounded, shareable = has_unbounded_depth(info), is_immutable(info)
    # In lockstep, the publisher and all subscribers share one decoding. Two robots need two.
    last: tuple[object, Any, object, Any] = (None, None, None, None)

    def decode(payload: bytes | SplitPayload) -> Any:
        nonlocal last
        newer, its_message, older, message = last
        if payload is newer:
            return its_message
        if payload is older:
            return message
        if type(payload) is SplitPayload:
            return payload.decode(message_type, decode)
        try:
            if unbounded:
                _check_depth(payload)
            message = read(payload)
        except UNREADABLE as error:
            raise MessageError(f"cannot decode: {error}") from None
        if shareable:
            last = (payload, message, newer, its_message)
        return message

    return decode


@functools.cache
def checker_for(message_type: Any) -> Callable[[bytes], object]:
    """Fails where `decoder_for` does. It is quicker, but raises any error and shares nothing."""
    if has_unbounded_depth(msgspec.inspect.type_info(message_type)):
        return decoder_for(message_type)
    return _reader_for(message_type)


@functools.cache
def _reader_for(message_type: Any) -> Callable[[bytes], Any]:
    return msgspec.msgpack.Decoder(
        message_type,
        dec_hook=convert_array,
        ext_hook=lambda code, data: _arrays().unpack(code, data),
    ).decode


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
