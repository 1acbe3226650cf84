"""Writes messages as JSON Lines and as CSV."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from bus.errors import InputError, MessageError
from bus.json_form import to_json
from bus.recording.file_format import Recorded

MAX_COLUMNS = 2000
MAX_CELL = 32767  # characters: what a spreadsheet's cell holds

_LEADING = ("time", "topic", "publisher", "seq")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def plain_data(message: Recorded) -> Any:
    """What the message holds, or a note in its place, since anyone may publish any bytes."""
    try:
        return message.decode()
    except MessageError as error:
        return {"undecodable": str(error)}


def _leading(message: Recorded) -> dict[str, Any]:
    envelope = message.envelope
    values = (envelope.sent, message.topic, envelope.publication.publisher, envelope.seq)
    return dict(zip(_LEADING, values, strict=True))


def write_json_lines(messages: Iterable[Recorded], file: IO[str]) -> int:
    count = 0
    for message in messages:
        file.write(to_json({**_leading(message), "data": plain_data(message)}).decode() + "\n")
        count += 1
    return count


def write_csv(messages: Iterable[Recorded], file: IO[str]) -> int:
    """A row a message and a column a field. It goes through `messages` twice, so no iterator."""
    columns = {name: place for place, name in enumerate(_LEADING)}
    count = 0
    for message in messages:
        count += 1
        for name, _ in _fields(plain_data(message)):
            columns.setdefault(name, len(columns))
        if len(columns) > MAX_COLUMNS:
            raise InputError(
                f"{message.topic} takes the table past the limit of {MAX_COLUMNS:,} columns; "
                "choose fewer topics, or export JSON Lines"
            )
    table = csv.writer(file)
    table.writerow(map(_cell, columns))
    for _, message in zip(range(count), messages, strict=False):  # the file may have grown
        row = [*map(_cell, _leading(message).values()), *[""] * (len(columns) - len(_LEADING))]
        for name, value in _fields(plain_data(message)):
            row[columns[name]] = _cell(value)
        table.writerow(row)
    return count


def _fields(data: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _fields(value, f"{path}.{key}" if path else str(key))
    else:
        yield (f"data.{path}" if path in _LEADING else path or "data"), data


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float):
        return value
    text = value if isinstance(value, str) else to_json(value).decode()
    if isinstance(value, bytes):
        text = text.strip('"')
    if len(text) >= MAX_CELL:
        return f"({len(text):,} characters: see the JSON Lines export)"
    return f"'{text}" if _FORMULA.match(text) else text
