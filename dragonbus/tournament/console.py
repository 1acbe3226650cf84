"""A tournament on a terminal: its progress, and its standings in words."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from dragonbus.tournament.outcome import PlayedMatch, PoseError
from dragonbus.tournament.standings import Side, Standings

SIDE_NAMES = "AB"
_MOST_LISTED = 10


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[PlayedMatch], None]]:
    columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "{task.description}")
    shown = Progress(
        *columns,
        console=Console(stderr=True),
        refresh_per_second=2,
        speed_estimate_period=600,
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    task = shown.add_task("starting", total=total)
    count = points = bad = 0

    def advance(match: PlayedMatch) -> None:
        nonlocal count, points, bad
        count, points, bad = count + 1, points + match.score, bad + (not match.clean)
        shown.update(task, advance=1, description=f"mean score {points / count:.1f}, {bad} bad")

    with shown:
        yield advance


def in_words(standings: Standings) -> str:
    comparison = standings.comparison
    blocks = [
        (f"{name}: " if comparison else "") + "\n".join(_side_lines(side, standings.seeds))
        for name, side in zip(SIDE_NAMES, standings.sides, strict=False)
    ]
    return "\n\n".join([*blocks, *([comparison.in_words(*SIDE_NAMES)] if comparison else [])])


def _side_lines(side: Side, seeds: range) -> Iterator[str]:
    summary = side.summary
    yield side.title
    yield f"matches: {summary.matches} of {len(seeds)}, seeds {seeds[0]} to {seeds[-1]}"
    if not summary.matches:
        return
    yield (
        f"score: mean {summary.mean_score:.2f}, median {summary.median_score:g}, from "
        f"{summary.min_score} to {summary.max_score} (opponent {summary.mean_opponent_score:.2f})"
    )
    yield f"won {summary.wins}, drawn {summary.draws}, lost {summary.losses}"
    yield (
        f"collisions: {summary.collisions}, violations: {summary.violations}, "
        f"late stops: {summary.late_stops}, crashes: {summary.crashes}"
    )
    if summary.opponent_collisions or summary.opponent_violations:
        yield (
            f"opponent's collisions: {summary.opponent_collisions}, "
            f"violations: {summary.opponent_violations}"
        )
    yield from _error_line("estimate", summary.estimate_error)
    yield from _error_line("odometry", summary.odometry_error)
    bad = [match for match in side.matches if not match.clean]
    for match in bad[:_MOST_LISTED]:
        yield f"seed {match.seed}: {'; '.join(match.troubles)}\n  {match.command}"
    if len(bad) > _MOST_LISTED:
        yield f"and {len(bad) - _MOST_LISTED} more bad matches, which --json and --report list"


def _error_line(name: str, error: PoseError | None) -> Iterator[str]:
    if error:
        yield (
            f"{name} error in the worst match: {error.p95_m:.3f} m and {error.p95_deg:.1f} deg "
            f"for 95% of the time, at most {error.worst_m:.3f} m and {error.worst_deg:.1f} deg"
        )
