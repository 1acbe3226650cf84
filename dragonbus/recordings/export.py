"""Makes new files from a recording, and never touches the recording."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from bus import InputError
from bus.errors import writing
from bus.recording import Recording, text_export
from bus.recording.inventory import Inventory
from bus.recording.writer import RecordingWriter
from dragonbus.recordings.selection import Selection

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".mcap": "mcap"}


def recover_recording(recording: Recording, out: Path) -> Inventory:
    """Copies every complete record into a finished file, which notes any damage as a gap."""
    inventory = Inventory()
    with _replacing(out) as draft:
        writer = RecordingWriter(draft, recording.about)
        with contextlib.closing(writer):
            for message in recording.everything():
                inventory.note(message)
                writer.write(message.envelope, message.time)
                if writer.is_due:
                    writer.commit()
    return inventory


def export_selection(selection: Selection, out: Path) -> int:
    """Writes the format that the name of `out` ends in, and returns the count of messages."""
    kind = _FORMATS.get(out.suffix.lower())
    if kind is None:
        raise InputError(f"{out}: the name must end in .csv, .jsonl or .mcap to choose the format")
    with _replacing(out) as draft:
        if kind == "mcap":
            from dragonbus.recordings.viewer_export import write_for_viewers

            return write_for_viewers(selection, draft)
        with draft.open("w", encoding="utf-8", newline="") as file:
            if kind == "csv":
                return text_export.write_csv(selection, file)
            return text_export.write_json_lines(selection, file)


@contextlib.contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """A scratch path that becomes `out` if all goes well. A recording is never replaced."""
    draft = out.parent / f".dragonbus-{os.getpid()}.part"
    with writing(out):
        if out.exists() and not out.is_file():
            raise InputError(f"{out}: is not a regular file")
        if _is_recording(out):
            raise InputError(
                f"{out}: is a recording, and is never overwritten; choose another name"
            )
        try:
            yield draft
            draft.replace(out)
        finally:
            draft.unlink(missing_ok=True)


def _is_recording(path: Path) -> bool:
    try:
        Recording(path)
    except InputError as error:
        return path.exists() and "not a recording" not in str(error)
    return True
