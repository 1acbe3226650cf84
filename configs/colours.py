"""The colours in which teams and their zones are drawn, by the simulator and the monitor alike."""

from collections.abc import Sequence

from configs.zones import Zone

_BY_NAME = {
    "blue": "#005b8c",
    "yellow": "#f7b500",
    "green": "#3f9b4a",
    "red": "#c8372d",
    "purple": "#7d4199",
    "orange": "#e8772e",
    "black": "#26282c",
    "white": "#f1f0ea",
}
_BY_SIDE = ("#005b8c", "#f7b500")
_SHARED = "#7a7f88"


def team_colour(teams: Sequence[str], mirrored: bool) -> str:
    """As `#rrggbb`: the colour that the team is named after, if it is."""
    name = teams[-1 if mirrored else 0] if teams else ""
    return _BY_NAME.get(name.lower(), _BY_SIDE[mirrored])


def zone_colour(zone: Zone, width: float, teams: Sequence[str], mirrored: bool) -> str:
    """A zone in the middle of a table of that width is both teams', and grey."""
    if zone.colour:
        return zone.colour
    shared = abs(2 * zone.centre[0] - width) < 1e-6
    full = bytes.fromhex((_SHARED if shared else team_colour(teams, mirrored))[1:])
    return "#" + bytes((channel + 235) // 2 for channel in full).hex()
