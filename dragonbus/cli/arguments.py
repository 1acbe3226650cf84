"""Checks of what is typed on the command line."""

import math
from collections.abc import Sequence
from pathlib import Path

from bus import InputError


def parse_numbers(text: str, counts: Sequence[int], option: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        wanted = " or ".join(map(str, counts))
        raise InputError(f"{option}: expected {wanted} numbers with commas between, not {text!r}")
    return numbers


def require_folder_of(output: Path | None) -> None:
    """Refuses before the work, rather than after it, a file that has nowhere to go."""
    if output and output.is_dir():
        raise InputError(f"{output}: is a folder; name a file")
    if output and not output.parent.is_dir():
        raise InputError(f"{output}: its folder does not exist")
