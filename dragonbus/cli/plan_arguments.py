"""Reads what `dragonbus plan` is given on the command line."""

from bus import InputError
from dragonbus.cli.arguments import parse_numbers
from dragonbus.tools.planning.queries import Query
from planner.maps.collision import Footprint


def parse_query(start: str, goal: str) -> Query:
    return Query.of(parse_numbers(start, [3], "--start"), parse_numbers(goal, [2, 3], "--goal"))


def parse_footprint(text: str) -> Footprint:
    corners = [parse_numbers(part, [2], "--footprint") for part in text.split(";") if part.strip()]
    try:
        return Footprint(corners)
    except ValueError as error:
        raise InputError(f"--footprint: {error}") from None
