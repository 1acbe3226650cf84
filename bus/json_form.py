"""Messages as JSON, for people and for programs off the bus."""

from typing import Any

import msgspec

from bus.errors import MessageError
from bus.message import UNREADABLE, convert_array


def from_json(text: str, message_type: Any) -> Any:
    try:
        return msgspec.json.decode(text, type=message_type, dec_hook=convert_array)
    except UNREADABLE as error:
        raise MessageError(str(error)) from None


def to_json(data: object) -> bytes:
    """Decoded data as JSON: arrays become lists, bytes base64, NaN null and each key a string."""
    return msgspec.json.encode(_with_text_keys(data), enc_hook=lambda array: array.tolist())


def _with_text_keys(data: object) -> object:
    if isinstance(data, dict):
        return {
            key if isinstance(key, str) else to_json(key).decode().strip('"'): _with_text_keys(item)
            for key, item in data.items()
        }
    return [_with_text_keys(item) for item in data] if isinstance(data, list) else data
