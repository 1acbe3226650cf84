"""A tournament as one web page that needs no other file, no network and no script."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from bus.errors import writing
from bus.message import decoder_for
from dragonbus.tournament.console import SIDE_NAMES
from dragonbus.tournament.coverage import ChartCoverage, chart_coverage
from dragonbus.tournament.drawings import histogram, path_line, table_view
from dragonbus.tournament.markup import Markup, table, tag
from dragonbus.tournament.outcome import Outcome, Trace
from dragonbus.tournament.standings import Side, Standings
from dragonbus.tournament.statistics import differences
from sim.topics import Scenery

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
_MOST_PATHS = 150  # in one picture
_MOST_PICTURES = 40  # of bad matches
_LOWEST = 5


def write_report(path: Path, standings: Standings) -> None:
    with writing(path):
        path.write_text(_Page(standings).html(), encoding="utf-8", errors="replace")


class _Page:
    def __init__(self, standings: Standings) -> None:
        self._standings = standings
        self._sides = {index: side for index, side in enumerate(standings.sides) if side.outcomes}
        self._charts = {
            index: chart_coverage([outcome.trace for outcome in side.outcomes if outcome.trace])
            for index, side in self._sides.items()
        }

    def html(self) -> str:
        title = f"{self._standings.sides[0].entry.config.name} tournament"
        style = Markup(Path(__file__).with_suffix(".css").read_text(encoding="utf-8"))
        head = tag("head", _HEAD, tag("title", title), tag("style", style))
        sections = (*self._overview(), *(self._findings() if self._sides else ()))
        body = tag("body", tag("h1", title), *sections)
        return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"

    def _key(self, index: int) -> Markup | None:
        """Tells the two sides of a comparison apart."""
        compared = len(self._standings.sides) > 1
        return tag("span", SIDE_NAMES[index], class_=f"key side{index}") if compared else None

    def _overview(self) -> Iterator[Markup]:
        standings, seeds = self._standings, self._standings.seeds
        yield _note(f"Seeds {seeds[0]} to {seeds[-1]}, simulated in lockstep.")
        if not standings.complete:
            cause = standings.failure or "it was interrupted"
            yield tag("p", f"Only the finished matches are counted: {cause}.", class_="bad")
        for index, side in self._sides.items():
            yield tag("h3", self._key(index), tag("code", side.title))
            yield tag("div", *_tiles(side), class_="tiles")

    def _findings(self) -> Iterator[Markup]:
        sides = self._standings.sides
        if (comparison := self._standings.comparison) and comparison.pairs:
            gains = differences(*(side.matches for side in sides))
            verdict = tag("p", comparison.in_words(*SIDE_NAMES))
            chart = histogram([gains], "Differences")
            yield _section("Comparison", "Seeds by the score of A less that of B.", verdict, chart)
        scores = [[match.score for match in side.matches] for side in sides]
        yield _section("Scores", "Matches by our score.", histogram(scores, "Scores"))
        yield self._bad_matches()
        hint = "Ours, with bad matches in pink. Point at one for its seed."
        yield _section("Paths", hint, *(_columns(self._paths(index)) for index in self._sides))
        yield _section(
            "Time in each state",
            "The mean a match. A state's time includes that of the states inside it.",
            *(_columns(self._times(index)) for index in self._sides),
        )
        yield _section(
            "Transitions never taken",
            "No match here has tested these. A fault or another opponent may.",
            *(part for index in self._sides for part in self._never_taken(index)),
        )
        yield _section("Pose error", "Belief against truth, in the worst match.", self._errors())
        yield _section("Lowest scores", "Where there is most to gain.", *self._lowest())
        yield tag("section", tag("details", tag("summary", "All matches"), self._all_matches()))

    def _bad_matches(self) -> Markup:
        bad = [(i, o) for i, side in self._sides.items() for o in side.outcomes if o.match.troubles]
        if not bad:
            return _section("Bad matches", "None: no collision, violation, late stop or crash.")
        hint = "Run a command in the tournament's folder. Add --record FILE or --png FILE to it."
        articles = (
            self._article(index, outcome, drawn=place < _MOST_PICTURES)
            for place, (index, outcome) in enumerate(bad)
        )
        return _section("Bad matches", hint, *articles)

    def _lowest(self) -> Iterator[Markup]:
        for index, side in self._sides.items():
            ranked = sorted(side.outcomes, key=lambda outcome: outcome.match.score)
            lower = [each for each in ranked if each.match.score < ranked[-1].match.score]
            for outcome in lower[:_LOWEST] or ranked[:1]:
                yield self._article(index, outcome, drawn=True)

    def _article(self, index: int, outcome: Outcome, *, drawn: bool) -> Markup:
        match, trace = outcome.match, outcome.trace
        title = f"Seed {match.seed}, {match.team}: {match.score} to {match.opponent_score}"
        text = tag(
            "div",
            tag("h3", self._key(index), title),
            tag("ul", *(tag("li", trouble) for trouble in match.troubles), class_="bad"),
            tag("pre", tag("code", match.command)),
            tag("small", f"digest {match.digest}") if match.judged else None,
        )
        if not (drawn and trace):
            return tag("article", text)
        others = (path_line(path, "theirs", "another robot") for path in trace.paths[1:])
        ours = (path_line(path, "ours", "our robot") for path in trace.paths[:1])
        return tag("article", text, table_view(_scenery(trace), [*others, *ours]))

    def _paths(self, index: int) -> Iterator[Markup]:
        teams = defaultdict(list)
        for outcome in self._sides[index].outcomes:
            if outcome.trace and outcome.trace.paths:
                teams[outcome.match.team].append((outcome.match, outcome.trace))
        for team, played in sorted(teams.items()):
            shown = sorted(played, key=lambda pair: pair[0].clean)[:_MOST_PATHS]
            faint = max(0.2, len(shown) ** -0.35)
            lines = (
                path_line(
                    trace.paths[0],
                    "ours" if match.clean else "wrong",
                    f"seed {match.seed}: score {match.score}",
                    faint if match.clean else 1.0,
                )
                for match, trace in reversed(shown)
            )
            count = tag("small", f" {len(shown)} of {len(played)} matches")
            view = table_view(_scenery(shown[0][1]), lines)
            yield tag("div", tag("h3", self._key(index), team, count), view)

    def _chart_title(self, index: int, chart: ChartCoverage, remark: str = "") -> Markup:
        aside = tag("small", f" in {chart.machine}{remark}")
        return tag("h3", self._key(index), chart.layout.name, aside)

    def _times(self, index: int) -> Iterator[Markup]:
        duration = self._sides[index].entry.config.match.duration
        for chart in (chart for chart in self._charts[index] if chart.seconds):
            depths: dict[str | None, int] = {None: -1}
            rows = []
            for state in chart.layout.states:
                depth = depths[state.id] = depths[state.parent] + 1
                seconds = chart.seconds.get(state.id)
                share = 100 * (seconds or 0.0) / duration
                name = tag("span", state.name, style=f"margin-left:{depth}em")
                bar = tag("div", class_=f"bar side{index}", style=f"width:{share:.1f}%")
                rows.append((name, "-" if seconds is None else f"{seconds:.1f} s", bar))
            times = table(("state", "time", ""), rows, "times")
            yield tag("div", self._chart_title(index, chart), times)

    def _never_taken(self, index: int) -> Iterator[Markup]:
        if idle := [chart.layout.name for chart in self._charts[index] if not chart.ran]:
            yield tag("p", self._key(index), f"Charts that never ran: {', '.join(idle)}.")
        for chart in (chart for chart in self._charts[index] if chart.ran):
            missed, total = chart.never_taken, len(chart.layout.transitions)
            yield self._chart_title(index, chart, f": {len(missed)} of {total}")
            if missed:
                names = {state.id: state.name for state in chart.layout.states}
                rows = (
                    (
                        names[edge.source],
                        edge.event or "(its activity returns)",
                        f"end of {names[edge.target]}" if edge.ends else names[edge.target],
                        tag("code", f"{edge.file}:{edge.line}", class_="note"),
                    )
                    for edge in missed
                )
                yield table(("from", "on", "to", "where"), rows, "edges")

    def _errors(self) -> Markup:
        rows = [
            (tag("span", self._key(index), name), *msgspec.structs.astuple(error))
            for index, summary in ((index, side.summary) for index, side in self._sides.items())
            for name, error in (
                ("estimate", summary.estimate_error),
                ("plain odometry", summary.odometry_error),
            )
            if error
        ]
        return table(("", "95%, metres", "worst, metres", "95%, degrees", "worst, degrees"), rows)

    def _all_matches(self) -> Markup:
        rows = (
            (
                tag("span", self._key(index), match.seed),
                match.team,
                match.score,
                match.opponent_score,
                tag("span", "; ".join(match.troubles), class_="bad"),
                tag("small", ", ".join(f"{key}: {value}" for key, value in match.details.items())),
            )
            for index, side in self._sides.items()
            for match in side.matches
        )
        return table(("seed", "team", "score", "opponent", "trouble", "details"), rows)


def _tiles(side: Side) -> Iterator[Markup]:
    def tile(value: object, label: str, style: str | None = None) -> Markup:
        return tag("div", tag("b", value, class_=style), tag("small", label), class_="tile")

    summary = side.summary
    interval = summary.mean_score_interval
    spread = f" ± {(interval[1] - interval[0]) / 2:.2f}" if interval else ""
    yield tile(summary.matches, "matches")
    yield tile(f"{summary.mean_score:.2f}", f"mean score{spread}")
    yield tile(f"{summary.wins}/{summary.draws}/{summary.losses}", "won/drawn/lost")
    for label, count in (
        ("collisions", summary.collisions),
        ("violations", summary.violations),
        ("late stops", summary.late_stops),
        ("crashes", summary.crashes),
    ):
        yield tile(count, label, "bad" if count else "good")


def _scenery(trace: Trace) -> Scenery:
    scenery: Scenery = decoder_for(Scenery)(trace.scenery)
    return scenery


def _note(text: str) -> Markup:
    return tag("p", text, class_="note")


def _section(title: str, note: str, *parts: Markup) -> Markup:
    return tag("section", tag("h2", title), _note(note), *parts)


def _columns(parts: Iterable[Markup]) -> Markup:
    return tag("div", *parts, class_="columns")
