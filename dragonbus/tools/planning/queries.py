"""Reads what is to be planned: JSON lines, and MovingAI scenarios."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bus import InputError
from dragonbus.support.textfile import read_text
from planner.geometry import Point, Pose
from planner.maps.grid import Grid
from planner.search.point_planner import Cell

_FILE_LIMIT = 64 * 1024 * 1024


class Query(NamedTuple):
    start: Pose
    goal: Point
    heading: float | None

    @staticmethod
    def of(start: list[float], goal: list[float]) -> "Query":
        return Query(Pose(*start), (goal[0], goal[1]), goal[2] if len(goal) > 2 else None)


class Scenario(NamedTuple):
    """Cells are counted as in the file: rows from the top."""

    start: Cell
    goal: Cell
    published: float


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """The place and the text of each line that is not blank."""
    for number, line in enumerate(read_text(path, _FILE_LIMIT).split("\n"), 1):
        if line.strip():
            yield f"{path}:{number}", line.strip()


def read_queries(path: Path) -> list[Query]:
    queries = []
    for place, line in _lines(path):
        try:
            fields = json.loads(line, parse_int=float)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "it nests too deeply")
            raise InputError(f"{place}: not one whole JSON object on a line: {cause}") from None
        named = {key.lower(): fields[key] for key in fields} if isinstance(fields, dict) else {}
        for key, counts, form in (
            ("start", [3], "[x, y, phi]"),
            ("goal", [2, 3], "[x, y] or [x, y, phi]"),
        ):
            value = named.get(key)
            numbers = isinstance(value, list) and len(value) in counts
            if not (numbers and all(type(n) is float and math.isfinite(n) for n in named[key])):
                found = json.dumps(value)[:60] if key in named else "missing"
                raise InputError(
                    f'{place}: "{key}" must be {form} in finite numbers, but is {found}'
                )
        queries.append(Query.of(named["start"], named["goal"]))
    if not queries:
        raise InputError(f"{path}: it holds no query")
    return queries


def read_scenarios(path: Path, grid: Grid) -> list[Scenario]:
    scenarios = []
    for place, line in _lines(path):
        words = line.split()
        if words[0].lower() == "version":
            continue
        try:
            # Counted from the end, since the map's name may hold spaces.
            _, _, *_, width, height, x, y, to_x, to_y, length = words
            size = int(width), int(height)
            scenario = Scenario((int(x), int(y)), (int(to_x), int(to_y)), float(length))
        except ValueError:
            raise InputError(
                f"{place}: expected bucket, map, width, height, start x, y, goal x, y and length, "
                "with tabs or spaces between and a decimal point"
            ) from None
        if size != (grid.columns, grid.rows):
            raise InputError(
                f"{place}: it is for a map of {width} x {height} cells, "
                f"but this map has {grid.columns} x {grid.rows}"
            )
        scenarios.append(scenario)
    if not scenarios:
        raise InputError(f"{path}: it holds no scenario")
    return scenarios
