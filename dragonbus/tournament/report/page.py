"""Chooses what the report shows. `page.html` lays it out, and escapes all text."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import jinja2

from bus.errors import writing
from bus.message import decoder_for
from dragonbus.tournament.console import SIDE_NAMES
from dragonbus.tournament.outcome import Outcome
from dragonbus.tournament.report.coverage import chart_coverage
from dragonbus.tournament.report.histogram import bins_of
from dragonbus.tournament.standings import Side, Standings
from dragonbus.tournament.statistics import differences
from sim.topics import Scenery

_LOWEST = 5


class _ShownSide:
    """One entry that has finished a match."""

    def __init__(self, index: int, side: Side) -> None:
        self.index, self.title, self.summary = index, side.title, side.summary
        self.outcomes = side.outcomes
        self.duration = side.entry.config.match.duration
        self.charts = chart_coverage([each.trace for each in side.outcomes if each.trace])
        self.bad = [each for each in side.outcomes if each.match.troubles]

    @property
    def lowest(self) -> list[Outcome]:
        """A few that scored less than the best did, or else any one."""
        ranked = sorted(self.outcomes, key=lambda each: each.match.score)
        lower = [each for each in ranked if each.match.score < ranked[-1].match.score]
        return lower[:_LOWEST] or ranked[:1]

    @property
    def drawable_by_team(self) -> list[tuple[str, list[Outcome]]]:
        """Each team's matches that have a path, the bad ones first."""
        teams = defaultdict(list)
        for each in sorted(self.outcomes, key=lambda each: each.match.clean):
            if each.trace and each.trace.paths:
                teams[each.match.team].append(each)
        return sorted(teams.items())


def write_report(path: Path, standings: Standings) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: f"{value:.5g}" if isinstance(value, float) else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(bins=bins_of, points=_svg_points, scenery=decoder_for(Scenery))
    played = [side.matches for side in standings.sides]
    page = environment.get_template("page.html").render(
        standings=standings,
        side_names=SIDE_NAMES,
        sides=[_ShownSide(*pair) for pair in enumerate(standings.sides) if pair[1].outcomes],
        scores=[[match.score for match in matches] for matches in played],
        gains=differences(*played) if len(played) > 1 else [],
    )
    with writing(path):
        path.write_text(page, encoding="utf-8", errors="replace")


def _svg_points(points: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{round(x, 3):g},{round(y, 3):g}" for x, y in points)
